"""Empty covariates, and covariates that no link uses."""

import numpy as np
import pandas as pd
import pytest

from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, csv, make, manifest, results, table

SPARE = '[covariates.region]\nlevels = { north = ["0"], "Liège" = [] }\n' + NL_PLAN


def when_empty(choice):
    return NL_PLAN.replace("[subjects", f'when_empty = "{choice}"\n[subjects')


def test_an_unused_covariate_is_stored_and_never_refused(server):
    files = {
        "a.csv": few().assign(Region=["NORTH", "0", "", "Mars"] * 15),
        "b.csv": few(2018),
        "c.csv": pd.concat(
            [few(2019).assign(region="north"), few()["term"].rename("region")], axis=1
        ),
        "d.csv": few(2020),
        "e.csv": few(2021).assign(region="Liège"),
        "g.csv": csv(few(2023).assign(region=0)).strip(),
    }
    entries = '[[extracts]]\nfiles = "extracts/d*"\nconstants = { region = 0 }\n[[extracts]]\n'
    taken = take(files, entries + SPARE, validate=True)
    assert (taken.problems, taken.ingested.warnings) == ([], [])
    stored = taken.rows.fillna("null").groupby("year")["region"].agg(set).tolist()
    assert stored[:5] == [{"north", "", "Mars"}, {"null"}, {"null"}, {"north"}, {"Liège"}]
    misread = csv(few().assign(school="lyc", region="Liège")).encode("cp1252")
    assert take({"a.csv": misread}, SPARE).codes == ["encoding"]


@pytest.mark.parametrize("odd", [[[1]] * 60, [b"\xff"] * 60, None, np.float16(0), np.inf])
def test_an_unused_column_may_be_of_any_type(odd):
    rows = few().drop(columns="candidate_id").assign(region=odd, other=odd)
    taken = take({"a": rows.to_parquet()}, SPARE)
    assert (taken.problems, len(taken.rows)) == ([], 60)


def test_an_unused_covariate_does_not_hide_a_copy():
    rows = few().drop(columns="candidate_id")
    taken = take({"a.csv": rows, "b.csv": rows.assign(region="north")}, SPARE)
    assert "it is the same file as extracts/a.csv" in taken.text


@pytest.mark.parametrize(
    ("choice", "stored"), [("lycée", "lycée"), ("leave_out", ""), ("refuse", "")]
)
def test_an_empty_covariate(server, choice, stored):
    rows = few()
    rows.loc[:2, "school"] = ["", " ", "NA"]
    taken = take({"a.csv": rows}, when_empty(choice), validate=True)
    assert taken.rows["school"][:3].tolist() == [stored] * 3
    if choice == "refuse":
        assert "line 2: school is empty" in taken.text
        assert "(3 such rows). Fill it in, or set covariates.school.when_empty" in taken.text
    else:
        assert taken.problems == []


def test_those_left_out_are_counted_and_do_not_move_the_table(samescale, tmp_path):
    rows = results().query("subject == 'nl'")
    blank = rows[-3:].assign(candidate_id=["a", "b", "c"], score=20, school="")
    for name, content in {"clean": rows, "blank": pd.concat([rows, blank])}.items():
        folder = make(tmp_path / name, {"a.csv": content}, when_empty("leave_out"))
        assert samescale("run", folder).status == 0
    assert manifest(folder)["accounts"][1]["left_out"] == {"empty:school": 3}
    tables = [table(tmp_path / name)["equated_score"].tolist() for name in ("clean", "blank")]
    assert tables[1] == pytest.approx(tables[0], abs=1e-9)
