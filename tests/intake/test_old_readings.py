"""A release that was published in spite of today's refusals is still read as it was then."""

from dataclasses import replace

import pytest

from data_contracts.manifest import Reading
from tasks.intake.sources import snapshot
from tests.intake import steps
from tests.intake.formats import as_rows, r_table, xlsx
from tests.intake.steps import few, take
from tests.workspaces import csv


def as_published(monkeypatch, content, encoding):
    sizes = {"rows": 60, "empty_rows": 0, "title_rows": 0}
    recorded = [Reading(path="extracts/a", format="", encoding=encoding, **sizes)]
    monkeypatch.setattr(
        steps, "snapshot", lambda *given: replace(snapshot(*given), recorded=recorded)
    )
    return take({"a": content})


@pytest.mark.parametrize(
    ("content", "encoding", "faults"),
    [
        (csv(few()).encode("cp1250"), "cp1250", []),
        (csv(few()).encode("utf-16-be"), "utf-16-be", []),
        (r_table(few()), "utf-8", ["unnamed_field"]),
        (csv(few()).replace("\n", ",\n", 9), "utf-8", ["uneven_row"]),
        (csv(few()).replace("\n", ",\n").replace("\n", ",\n", 1), "utf-8", ["uneven_row"]),
        (xlsx(Data=few(), Old=as_rows(few())[1:]), None, ["unread_sheet"]),
    ],
    ids=range(6),
)
def test_a_published_file_is_read_as_recorded(monkeypatch, content, encoding, faults):
    assert take({"a": content}).problems
    taken = as_published(monkeypatch, content, encoding)
    assert taken.holds(few())
    assert [fault.code for fault in taken.ingested.faults] == faults


def test_a_note_that_shifted_every_column_shows_as_a_misreading(monkeypatch):
    header, first, rest = csv(few()).split("\n", 2)
    content = f"{header}\n{first},late\n" + rest.replace("\n", ",\n")
    taken = as_published(monkeypatch, content, "utf-8")
    assert taken.holds(few())
    assert taken.misread == ["SHIFTED"]
