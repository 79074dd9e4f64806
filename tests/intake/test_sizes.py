"""A small file that would fill the memory is refused before a library loads it."""

import gzip
import re
import struct

import pandas as pd
import pytest

from data_contracts import limits
from tests.intake.formats import as_rows, ods, rezipped, statistical, xls, xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, csv

ITEMS = '[[extracts]]\nitems = "q*"\n' + NL_PLAN
FAR = [*as_rows(few()), *[[]] * 1938, [*[None] * 99, 1]]


def with_items(number):
    items = pd.DataFrame(0, few().index, [f"q{at}" for at in range(number)])
    return pd.concat([few().drop(columns="score"), items.assign(q0=few()["score"], q1=1)], axis=1)


def rewritten(rows, old, new):
    return rezipped(xlsx(Data=rows), lambda xml: re.sub(old, new, xml))


WORKBOOKS = {
    "another order": lambda: rewritten(FAR, b'<c r="(\\w+)"', b"<c s='0' r='\\1'"),
    "no places": lambda: rewritten([[1] * 100, *FAR], b'<c r="\\w+"', b"<c"),
    "xls": lambda: xls(FAR),
    "ods": lambda: ods([*FAR[:-1], ['table:number-columns-repeated="99"', 1]]),
    "many sheets": lambda: xlsx(Data=few(), **{title: [[*[None] * 99, 1]] for title in "abc"}),
    "long text": lambda: xlsx(Data=few(), Notes=[["x" * 32_000]] * 60),
}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_workbook_over_the_budget(monkeypatch, name):
    monkeypatch.setattr(limits, "cell_budget", lambda size: 100_000)
    content = WORKBOOKS[name]()
    monkeypatch.delattr("fastexcel.read_excel")
    text = take({"a": content}).text
    assert "over the limit of 100,000 cells" in text
    assert ("repeats long text" in text) == (name == "long text")


def test_a_file_that_claims_a_million_rows():
    content = statistical("sav", with_items(600)[:2])
    text = take({"a": content[:80] + struct.pack("<i", 10**6) + content[84:]}, ITEMS).text
    assert "1,000,000 rows of 605 columns are over the limit of 20,000,000 cells" in text


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: gzip.compress(csv(rows).encode()),
        lambda rows: rows.to_parquet(),
        lambda rows: statistical("sav", rows, compress=True),
        lambda rows: statistical("xport", rows),
    ],
)
def test_the_other_formats_have_the_same_budget(monkeypatch, save):
    files = {"a": save(pd.concat([with_items(10)] * 10))}
    monkeypatch.setattr(
        limits, "BATCH_CELLS", 400_000
    )  # four columns at a time, if rows are unstated
    monkeypatch.setattr(limits, "cell_budget", lambda size: 9_000)
    assert take(files, ITEMS).rows["score"].tolist() == (few()["score"] + 1).tolist() * 10
    monkeypatch.setattr(limits, "cell_budget", lambda size: 8_999)
    assert "600 rows of 15 columns are over the limit" in take(files, ITEMS).text
