"""Without a terminal, `init` writes a plan with blanks."""

import tomllib

import pandas as pd
import pytest

from tests.drafting.script import marks, put_all
from tests.workspaces import csv, edit_plan, results


def written(samescale, folder, files):
    assert samescale("init", put_all(folder, files)).status == 0
    return (folder / "equating.toml").read_text(encoding="utf-8")


def test_the_blanks_are_refused_until_they_are_filled(samescale, tmp_path):
    text = written(samescale, tmp_path, {f"maths-{y}.csv": marks(y) for y in (2024, 2025)})
    assert all(word in text for word in ('"Mark"', '"Pupil"', "item_list", "columns.item"))
    assert samescale("check", tmp_path).status == 3
    values = {"columns.score": '"Mark"', "term": '"June"', "subject": '"maths"', "max_score": 40}
    values |= {"pass_score": 18, "baseline": '"2024-June"', "to": '"2024-June"'}
    for key, value in (values | {"from": '"*"', "design": '"eg"'}).items():
        edit_plan(tmp_path, f'{key} = "FILL IN"', f"{key} = {value}")
    edit_plan(tmp_path, 'terms = ["FILL IN"]', 'terms = ["June"]')
    edit_plan(tmp_path, 'subjects."FILL IN"', "subjects.maths")
    assert samescale("check", tmp_path).status == 0


def test_only_our_own_headers_and_years_in_names_are_filled_in(samescale, tmp_path):
    files = {"all.csv": results(), "a 2024 May.csv": marks(2024), "a 2025 June.csv": marks(2025)}
    named, ours = tomllib.loads(written(samescale, tmp_path, files))["extracts"]
    assert named["files"] == "extracts/a {year} {FILL IN}.csv"
    assert {*named["columns"].values(), *named["constants"].values()} == {"FILL IN"}
    assert ours["columns"] == {name: name for name in results() if name != "school"}


@pytest.mark.parametrize(
    "content",
    [
        csv(marks(2024), header=False),
        "P2024x,Name2024,town,ABS\n" + csv(marks(2024), header=False),
        csv(pd.DataFrame({f"Name2024{at}": range(10) for at in range(60)})),
    ],
    ids=["no header", "no header, and an absence first", "a column for each candidate"],
)
def test_no_candidate_is_taken_for_a_header(samescale, tmp_path, content):
    text = written(samescale, tmp_path, {"maths.csv": content})
    assert not any(cell in text for cell in ("P2024", "Name2024"))


def test_an_unknown_encoding_is_a_blank(samescale, tmp_path):
    content = csv(marks(2024).rename(columns={"Pupil": "Prüfling"})).encode("cp1252")
    (entry,) = tomllib.loads(written(samescale, tmp_path, {"maths.csv": content}))["extracts"]
    assert entry["encoding"] == "FILL IN"


def test_a_file_that_cannot_be_read_is_named(samescale, tmp_path):
    outcome = samescale("init", put_all(tmp_path, {"cut.xlsx": b"PK\x03\x04"}))
    assert (outcome.status, "extracts/cut.xlsx" in outcome.text) == (0, True)
