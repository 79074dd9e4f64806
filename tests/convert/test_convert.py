"""`convert` gives each row its own table's score, or stops."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.workspaces import PLAN, csv, make, results, table

KEYS = ["subject", "administration", "raw_score"]
ENTRIES = """
[[extracts]]
files = "extracts/{year}-{term}.csv"

[[extracts]]
files = "extracts/old.csv"
columns = { score = "body" }

[[extracts]]
files = "extracts/wide.csv"
scores = { nl = "Čeština", el = "English" }
encoding = "cp1250"
"""


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_convert_keeps_rows_and_columns(samescale, first_release, tmp_path, ending):
    rows = (
        results(2018)
        .sample(40, random_state=0)
        .astype(str)
        .assign(Note="=1+1", name="Dvořák")
        .reset_index(drop=True)
    )
    rows.loc[0, "score"] = ""
    (tmp_path / "in.csv").write_bytes(("Title\n" + csv(rows, sep=";")).encode("cp1250"))
    out = tmp_path / f"out.{ending}"
    files = "--scores", tmp_path / "in.csv", "--out", out
    assert samescale("convert", first_release, *files, "--encoding", "cp1250").status == 0
    if ending == "csv":
        found = pd.read_csv(out, dtype=dict.fromkeys(rows, str), sep=";", decimal=",")
    else:
        found = pd.read_parquet(out) if ending == "parquet" else pd.read_excel(out, dtype=str)
    assert list(found) == [*rows, "equated_score", "reported_score", "passed", "release"]
    assert (
        found[list(rows)].fillna("").equals(rows.assign(Note="'=1+1") if ending == "csv" else rows)
    )
    lookup = table(first_release).set_index(KEYS)["equated_score"]
    expected = [
        np.nan,
        *(lookup[r.subject, f"2018-{r.term}", float(r.score)] for r in rows[1:].itertuples()),
    ]
    assert_allclose(found["equated_score"].astype(float), expected)
    passes = found["reported_score"].astype(float) >= rows["subject"].map({"nl": 9, "el": 13})
    assert found["passed"][1:].astype(str).str.title().equals(passes[1:].astype(str))
    assert (found["passed"].isna().sum(), set(found["release"])) == (1, {"v0001"})


def test_convert_refuses_what_it_cannot_do(samescale, first_release, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text("score\n5\n25\n")

    def convert(*more, out=out):
        return samescale("convert", first_release, "--scores", source, "--out", out, *more)

    (tmp_path / "link.csv").hardlink_to(source)
    assert [
        convert(out=path).status
        for path in (source, tmp_path / "link.csv", first_release / "releases/v0001/x.csv")
    ] == [2] * 3
    assert "give --subject" in convert().text
    assert "line 3: score is 25" in convert("--subject", "nl", "--administration", "2018-fall").text
    assert "has no such table" in convert("--subject", "el", "--administration", "2030-fall").text
    assert not out.exists()
    assert convert("--subject", "el", "--administration", "2018-fall").status == 0


@pytest.fixture(scope="module")
def several_layouts(samescale, tmp_path_factory):
    files = {f"2017-{term}.csv": rows for term, rows in results().groupby("term")}
    folder = make(tmp_path_factory.mktemp("layouts"), files, ENTRIES + PLAN)
    assert samescale("run", folder).status == 0
    return folder


@pytest.fixture
def convert(samescale, several_layouts, tmp_path):
    def call(text, options="", name="in.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        files = "--scores", tmp_path / name, "--out", tmp_path / "out.csv"
        return samescale("convert", several_layouts, *files, *options.split())

    return call


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Administration,subject,score\n2017-Fall,nl,7\n", ""),
        ("administration,year,term,subject,score\non paper,2017,fall,nl,7\n", ""),
        ("id,Čeština\n1,7\n", "--subject NL --administration 2017-fall"),
        ("body\n7\n", "--subject nl --administration 2017-fall"),
    ],
)
def test_convert_finds_the_table(convert, several_layouts, tmp_path, text, options):
    outcome = convert(text, options)
    assert outcome.status == 0, outcome.text
    expected = table(several_layouts).set_index(KEYS)["equated_score"]["nl", "2017-fall", 7]
    found = pd.read_csv(tmp_path / "out.csv").filter(like="equated_score")
    assert_allclose(found, [[expected]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("administration,score\n2017-spring,7\n", "line 2: administration is '2017-spring', but"),
        ("term,score\nspring,7\n", "line 2: term is 'spring', but the call says fall"),
        ("score,body\n7,9\n", 'scores from any of "body", "score"'),
    ],
)
def test_convert_does_not_choose_between_two_readings(convert, text, cause):
    outcome = convert(text, "--subject nl --administration 2017-fall")
    assert outcome.status == 3
    assert cause in outcome.text


def test_an_option_may_not_contradict_a_name_that_the_plan_reads(convert):
    outcome = convert("score\n7\n", "--subject nl --administration 2017-fall", "2017-spring.csv")
    assert outcome.status == 3
    assert "the call says fall, but the plan reads it as spring" in outcome.text


def test_a_renamed_copy_of_an_extract_is_read_as_the_run_read_it(convert, several_layouts):
    text = (several_layouts / "extracts/2017-fall.csv").read_text(encoding="utf-8")
    outcome = convert(text, "--administration 2017-spring")
    assert (outcome.status, "published as extracts/2017-fall.csv" in outcome.text) == (3, True)
    assert convert(text).status == 0


@pytest.mark.parametrize(
    ("text", "added"),
    [
        ("id;score\na;7\n", "a;7;7;7;false"),
        ("id;fee;score\na;1.5;7\n", "a;1.5;7;7;7;false"),
        ("id|score\na|7,0\n", "a|7,0|7|7|false"),
    ],
)
def test_a_csv_gets_its_own_separator_and_decimal_mark_back(convert, tmp_path, text, added):
    convert(text, "--subject nl --administration 2017-spring")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith(added)
    convert(text, "--subject nl --administration 2017-fall")
    found = pd.read_csv(tmp_path / "out.csv", sep=text[2], dtype=str)
    assert ("." if "fee" in text else ",") in found["equated_score"][0]


def test_a_full_row_above_the_header_would_get_no_result(convert):
    outcome = convert("a,ill\nid,score\nb,7\n", "--subject nl --administration 2017-fall")
    assert (outcome.status, "line 1: the row lies above" in outcome.text) == (3, True)
