"""Rows of averages and totals, and duplicates that are another sheet's or column's results."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.intake.steps import take
from tests.workspaces import csv

pytestmark = pytest.mark.usefixtures("server")
ENTRY = '[[extracts]]\nconstants = { year = 2017, term = "spring", subject = "nl" }\n'
SUBJECT = '[subjects.nl]\nmax_score = 40\nbaseline = "2017-spring"\n'


def scores(size):
    random = np.random.default_rng(0)
    return random.binomial(40, random.beta(3, 3, size))


def marks():
    return pd.DataFrame({"candidate_id": range(1_000_000, 1_000_070), "score": scores(70)})


def workbook(sheets):
    with pd.ExcelWriter(content := io.BytesIO(), engine="xlsxwriter") as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title, index=False, startrow=2)
            book.sheets[title].write(0, 0, "Synthetic results")
    return content.getvalue()


@pytest.mark.parametrize("columns", [["candidate_id", "score"], ["score"]])
def test_a_last_row_of_averages_is_named_as_such(columns):
    rows = marks().astype(object)
    rows.loc[70] = "Průměr", round(rows["score"].mean(), 2)
    text = take({"a.csv": rows[columns]}, ENTRY + SUBJECT, validate=True).text
    assert "a.csv, line 72: this is the average of the scores above it" in text
    assert "max_score" not in text
    rows.loc[70, "score"] += 0.02
    assert (
        "runs from 0 to 40" in take({"a.csv": rows[columns]}, ENTRY + SUBJECT, validate=True).text
    )


def test_a_last_row_of_total_counts_gets_a_warning():
    table = csv(pd.DataFrame({"score": range(41), "count": np.bincount(scores(500), minlength=41)}))
    (warning,) = take({"a.csv": f"{table},500\n"}, ENTRY + SUBJECT).ingested.warnings
    assert warning.startswith("extracts/a.csv, line 43: its count is the sum of those above")
    assert take({"a.csv": f"{table},17\n"}, ENTRY + SUBJECT).ingested.warnings == []


def test_two_sheets_read_as_one_exam_are_not_told_to_lose_rows():
    plan = f'{ENTRY}sheet = "A"\n{ENTRY}sheet = "B"\n{SUBJECT}'
    text = take({"a.xlsx": workbook({"A": marks(), "B": marks()})}, plan, validate=True).text
    assert "Two sheets are read as one exam" in text
    assert "Remove" not in text


def test_nor_are_two_score_columns():
    plan = f'{ENTRY}{ENTRY}columns.score = "other"\n{SUBJECT}'
    rows = marks().assign(other=lambda rows: 40 - rows["score"])
    text = take({"a.csv": rows}, plan, validate=True).text
    assert "two scores in the same subject and term" in text
    assert "duplicate" not in text


@pytest.mark.parametrize(
    ("row", "is_absence"), [("c,,Missing", True), ("c,", False), ("c,12,Graded", False)]
)
def test_a_short_row_is_read_only_as_an_absence(row, is_absence):
    rows = f"candidate_id,score,status,seconds\na,7,Graded,90\n{row}\nb,9,Graded,80\n"
    taken = take({"a.csv": rows}, ENTRY + SUBJECT)
    assert ("does not have 4 fields" in taken.text) != is_absence
    assert taken.rows["score"].isna().sum() == is_absence
    assert any("line 3: the row has no score" in w for w in taken.ingested.warnings) == is_absence
