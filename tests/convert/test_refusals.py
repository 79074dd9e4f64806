"""`convert` refuses other items than a table's, and a disputed table that nobody approved."""

import shutil

import pandas as pd
import pytest

from tests.intake.test_items import answers, entry
from tests.workspaces import DATA, csv, make, manifest, results

SUBJECT = '[subjects.nl]\nmax_score = 20\npass_score = 9\nbaseline = "2017-spring"\n'


@pytest.fixture
def convert(samescale, tmp_path):
    def call(folder, rows, *options):
        (tmp_path / "in.csv").write_text(csv(rows), encoding="utf-8")
        files = "--scores", tmp_path / "in.csv", "--out", tmp_path / "out.csv"
        return samescale("convert", folder, *files, *options)

    return call


def test_a_file_needs_the_items_that_its_table_was_made_from(samescale, convert, tmp_path):
    rows = answers(items=17).assign(item_essay=[1, *[3] * 59])
    folder = make(tmp_path / "exams", {"2017.csv": rows}, entry() + SUBJECT)
    assert samescale("run", folder).status == 0
    assert manifest(folder)["papers"][0]["items"] == list(rows.filter(like="item_"))
    assert convert(folder, rows[:1][rows.columns[::-1]]).status == 0
    assert "it lacks item_essay" in convert(folder, rows.drop(columns="item_essay")).text
    dated = rows.drop(columns=["year", "term", "item_1"]).assign(administration="2017-Spring")
    assert "it lacks item_1" in convert(folder, dated).text
    assert "it lacks item_1" in convert(folder, rows.assign(item_1=None)).text
    coded = rows[:1].assign(**dict.fromkeys(rows.filter(like="item_"), 0)).assign(item_2=9)
    assert 'The likeliest cause is the column "item_2"' in convert(folder, coded).text
    assert "it also has item_oral" in convert(folder, rows[:1].assign(item_oral=1)).text


def test_so_it_does_for_a_release_that_recorded_none(convert, tmp_path):
    folder = shutil.copytree(DATA / "format-4", tmp_path / "exams")
    own = sorted((folder / "extracts").iterdir())[-1]
    rows, term = pd.read_csv(own), manifest(folder)["accounts"][0]["administration"]
    rows = rows.drop(columns=["year", "term", "Q2"], errors="ignore")
    assert (
        "it lacks Q2" in convert(folder, rows, "--administration", f"{own.name[:4]}{term[4:]}").text
    )


def test_a_disputed_table_needs_an_approval_even_without_sign_off(samescale, convert, tmp_path):
    first, later = (results(year)[:500] for year in (2017, 2018))
    later = later.assign(score=[0] * 60 + [*later["score"][60:]])
    links = 'links = [{ from = "*", to = "2017-spring", design = "eg" }]'
    folder = make(tmp_path / "exams", {"a.csv": first, "b.csv": later}, SUBJECT + links)
    assert "Disputed" in samescale("run", folder).text
    refused = convert(folder, later)
    assert (refused.status, "nl 2018-spring" in refused.text) == (3, True)
    assert not (tmp_path / "out.csv").exists()
    assert convert(folder, first).status == 0
    assert samescale("approve", folder, "--by", "Board", "--note", "Real zeros").status == 0
    assert convert(folder, later).status == 0


def test_check_and_convert_count_attendance_alike(samescale, convert, tmp_path):
    rows = results()[:500].drop(columns="subject").astype(object)
    rows = rows.assign(other=["ABS"] * 3 + [""] * 40 + [*rows["score"][43:]])
    wide = '[[extracts]]\nscores = { nl = "score", el = "other" }\nmissing = ["ABS"]\n'
    folder = make(tmp_path / "exams", {"a.csv": rows}, wide + SUBJECT + SUBJECT.replace("nl", "el"))
    assert "Not taken: 40 in el 2017-spring" in samescale("check", folder).text
    assert samescale("run", folder).status == 0
    (account,) = (row for row in manifest(folder)["accounts"] if row["subject"] == "el")
    assert [account[key] for key in ("read", "used", "absent", "not_taken")] == [460, 457, 3, 40]
    assert "Absent: 3. Not taken: 40." in convert(folder, rows).text
