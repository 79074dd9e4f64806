"""Preview, run, approve, convert."""

import json

import openpyxl
import pandas as pd
import pytest

from tasks.releases.audit import approval_findings
from tasks.releases.past import Past
from tasks.workspace import Workspace
from tests.workspaces import edit_plan, hashes, manifest, put, results, table

REQUIRED = "[sign_off]\nrequired = true\n[method]"


@pytest.fixture
def convert(samescale, published, tmp_path):
    def call(year, *options):
        rows = f"year,term,subject,score\n{year},fall,el,15\n{year},fall,nl,20\n"
        (tmp_path / "in.csv").write_text(rows)
        files = "--scores", tmp_path / "in.csv", "--out", tmp_path / "out.csv"
        return samescale("convert", published, *files, *options)

    return call


def test_a_preview_shows_what_would_move_and_publishes_nothing(samescale, published):
    corrected = results(2018)
    corrected.loc[1500:, "score"] = (corrected["score"] + 2).clip(upper=30)
    put(published, "2018.csv", corrected)
    (published / "preview").mkdir()
    (published / "preview/notes.txt").write_text("the user's own")
    before = hashes(published, "releases", "archive", "warehouse.duckdb")
    assert samescale("preview", published).status == 2
    (published / "preview/notes.txt").rename(published / "preview/DRAFT.txt")
    outcome = samescale("preview", published)
    assert outcome.status == 0
    assert "Changed: el 2018-fall: equated scores move by up to" in outcome.text
    assert "have another raw score" in outcome.text
    assert "will need --reason" in outcome.text
    assert hashes(published, "releases", "archive", "warehouse.duckdb") == before
    assert json.loads((published / "preview/manifest.json").read_text())["draft"]
    assert (
        "DRAFT" in openpyxl.load_workbook(published / "preview/conversions.xlsx")["el"]["A1"].value
    )
    assert "v0002 equals the last preview" in samescale("run", published, "--reason", "Key").text
    draft = pd.read_parquet(published / "preview/conversions.parquet")
    assert draft.equals(table(published, release="v0002"))


def test_convert_waits_for_an_approval(samescale, published, convert):
    assert convert(2018).status == 0
    edit_plan(published, "[method]", REQUIRED)
    assert (convert(2018).status, convert(2018, "--release", "v0001").status) == (3, 3)
    before = hashes(published)
    assert samescale("approve", published, "--by", " ").status == 2
    assert samescale("approve", published, "--by", "The board", "--note", "Read").status == 0
    assert hashes(published) == before
    put(published, "2019.csv", results(2019))
    assert "not in use until it is approved" in samescale("run", published).text
    assert "with v0001, approved by The board" in convert(2018).text
    refused = convert(2019)
    assert (refused.status, "v0002 is newer" in refused.text) == (3, True)
    assert samescale("approve", published, "--by", "The chair", "--note", "Read").status == 0
    assert "with v0002, approved by The chair" in convert(2019).text
    listed = json.loads(samescale("releases", published, "--json").text)
    assert [(own["release"], own["approved"], own["in_use"]) for own in listed] == [
        ("v0001", True, False),
        ("v0002", True, True),
    ]
    assert listed[1]["digest"] == manifest(published, "v0002")["digest"]
    assert [own["by"] for own in listed[1]["approvals"]] == ["The chair"]
    assert "approved by The chair" in samescale("releases", published).text

    record = published / "approvals.jsonl"
    first, second = record.read_text().splitlines(keepends=True)
    record.write_text(first + second.replace("The chair", "The clerk"))
    assert convert(2019).status == 3
    audit = samescale("audit", published, "--release", "v0001")
    assert (audit.status, "line 2 was edited" in audit.text) == (1, True)
    for lines, finding in (
        (second, "no longer follows"),
        ("", "lost an approval given before v0002"),
    ):
        record.write_text(lines)
        assert finding in " ".join(approval_findings(Past(Workspace(published))))


def test_a_slip_in_the_plan_does_not_switch_off_a_new_sign_off(published, convert):
    edit_plan(published, "pass_score = 9", "pas_score = 9")
    assert convert(2018).status == 0
    edit_plan(published, "[method]", REQUIRED)
    refused = convert(2018)
    assert (refused.status, "pas_score: unknown key" in refused.text) == (3, True)


def test_what_was_approved_stays_quiet_but_a_new_concern_does_not(samescale, published):
    quiet = '[cross_checks]\nskip = ["model", "subgroup"]\n'
    flags = "[flags]\nmax_pass_mark_error = 9\nmin_cell_size = 0\nmax_margin = 9\nmax_shift = 1\n"
    edit_plan(published, "[method]", f"{quiet}{flags}min_overlap = 0.99\n[method]")
    edit_plan(published, "[method]", "[checks]\nwarn_mean_change = 0.0001\n[method]")
    edit_plan(
        published,
        '{ from = "*",',
        '{ from = "2019-*", to = "2017-spring", design = "eg" }, { from = "*",',
    )
    assert samescale("run", published).status == 0
    refused = samescale("approve", published, "--by", "The board")
    assert (refused.status, "poor overlap" in refused.text) == (3, True)
    assert not (published / "approvals.jsonl").exists()
    accepted = samescale("approve", published, "--by", "The board", "--note", "Known")
    assert (accepted.status, "with your note: nl 2017-fall: poor" in accepted.text) == (0, True)
    put(published, "2019.csv", results(2019))
    outcome = samescale("run", published, "--strict")
    assert (outcome.status, "2017-fall" in outcome.text) == (0, False)
    assert "Warning: nl 2019-fall: it is far" in outcome.text
    assert "Warnings on tables that were approved before: 4," in outcome.text
    report = (published / "releases/v0003/report.html").read_text(encoding="utf-8")
    assert "4 warnings on tables approved before" in report
    latest = manifest(published, "v0003")
    assert latest["flags"]
    assert [own["approved_in"] for own in latest["tables"][:6]] == ["v0002"] * 4 + [None] * 2
    assert samescale("approve", published, "--by", "The board").status == 0
    edit_plan(published, "max_shift = 1", "max_shift = 0.001")
    edit_plan(published, "pass_score = 9", "pass_score = 10")
    refused = samescale("run", published, "--strict", "--reason", "A new standard")
    assert "el 2018-fall: a large shift" in refused.text
    assert "nl 2017-fall: poor overlap" in refused.text


def test_grades_and_fixed_ends(samescale, published, convert, tmp_path):
    edit_plan(published, "pass_score = 13", 'pass_score = 13\ngrades = { "=A" = 22, B = 13 }')
    assert "get another grade" in samescale("run", published).text
    rows = table(published, release="v0002").query(
        "subject == 'el' and administration == '2018-fall'"
    )
    expected = pd.cut(rows["reported_score"], [13, 22, 99], right=False, labels=["B", "=A"])
    assert rows["grade"].fillna("").tolist() == expected.astype(object).fillna("").tolist()
    sheet = openpyxl.load_workbook(published / "releases/v0002/conversions.xlsx")["el grades"]
    cuts = {row[0].value: row[4].value for row in sheet.iter_rows(min_row=5)}
    assert cuts == rows.groupby("grade")["raw_score"].min().to_dict()
    assert sheet["A5"].data_type == "s"
    assert convert(2018).status == 0
    grades = pd.read_csv(tmp_path / "out.csv")["grade"].fillna("")
    assert grades.tolist() == [rows.set_index("raw_score")["grade"][15], ""]

    edit_plan(published, "B = 13 }", 'B = 14 }\nends = "fixed"')
    refused = samescale("run", published)
    assert (refused.status, "get another grade" in refused.text) == (3, True)
    assert samescale("run", published, "--reason", "New rules").status == 0
    free, fixed = (
        table(published, release=name).query("subject == 'el'") for name in ("v0002", "v0003")
    )
    ends = fixed["raw_score"].isin([0, 30])
    assert fixed["reported_score"][ends].equals(fixed["raw_score"][ends])
    assert not free["reported_score"][ends].equals(free["raw_score"][ends])
    assert fixed["reported_score"][~ends].equals(free["reported_score"][~ends])
    assert fixed["equated_score"].equals(free["equated_score"])
