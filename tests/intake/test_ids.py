"""An id means the same however it is stored."""

import io
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tasks.intake import cells
from tests.intake.formats import statistical, xlsx
from tests.intake.steps import few, take


def parquet(kind):
    def save(frame):
        typed = pa.array(frame["candidate_id"].astype(float))
        return frame.assign(
            candidate_id=pd.arrays.ArrowExtensionArray(typed.cast(kind))
        ).to_parquet()

    return save


def stata_float(frame):
    content = io.BytesIO()
    frame.astype({"candidate_id": "float32"}).to_stata(content, write_index=False, version=118)
    return content.getvalue()


STORED_AS = {
    "decimal": parquet(pa.decimal128(38, 10)),
    "decimal text": lambda f: f.assign(candidate_id=f["candidate_id"] + ".0000000000"),
    "float32": parquet(pa.float32()),
    "float64": parquet(pa.float64()),
    "workbook": lambda f: xlsx(Data=f.astype({"candidate_id": float})),
    "stata float": stata_float,
    "spss": lambda f: statistical("sav", f.astype({"candidate_id": float})),
}


@pytest.mark.parametrize("name", STORED_AS)
def test_a_repeated_candidate_is_found_in_every_type(server, name):
    taken = take({"a.csv": few(), "late": STORED_AS[name](few()[:15])}, validate=True)
    assert "a candidate appears twice in nl 2017-spring, first at extracts/a.csv" in taken.text
    assert "(15 such rows)" in taken.text
    assert len(taken.misread) == name.startswith("decimal")


@pytest.mark.parametrize(
    ("name", "limit"),
    [("float32", 2**24), ("stata float", 2**24), ("float64", 2**53), ("workbook", 2**53)],
)
def test_a_float_too_large_to_hold_an_id(name, limit):
    rows = few()[:2].assign(candidate_id=[str(limit - 2), str(limit - 1)])
    assert take({"a": STORED_AS[name](rows)}).holds(rows)
    taken = take({"a": STORED_AS[name](rows.assign(candidate_id=["7", str(limit + 2)]))})
    assert "too large to keep its last digits (1 such row)" in taken.text
    assert taken.misread == ["ROUNDED_IDS"]


@pytest.mark.parametrize("ids", [["12345678901234567890", "1"], ["12.000", "12.001"]])
def test_text_that_only_looks_like_such_a_number(ids):
    rows = few()[:2].assign(candidate_id=ids)
    taken = take({"a": xlsx(Data=rows)})
    assert (taken.holds(rows), taken.misread) == (True, [])


@given(st.integers(0, 10**20), st.integers(0, 15))
def test_a_whole_decimal_is_its_digits(number, places):
    text = cells.as_text(pa.array([Decimal(number)], pa.decimal128(38, places)))
    assert cells.candidate_id(cells.without_decimals(text, always=True)[0].as_py()) == str(number)


def test_a_row_of_maximum_points_is_named():
    rows = few().astype(object)
    rows.loc[0, ["candidate_id", "score"]] = "", 20
    rows.loc[1, ["candidate_id", "score"]] = "", ""
    (warning,) = take({"a.csv": rows, "b.csv": few(2018).assign(candidate_id="")}).ingested.warnings
    assert warning.startswith("extracts/a.csv, line 2: a score has no id")


@pytest.mark.parametrize(("row", "line"), [(0, 2), (59, 61)])
def test_a_row_with_a_label_for_an_id_is_named(row, line):
    rows = few()
    rows.loc[row, "candidate_id"] = "Max points"
    (warning,) = take({"a.csv": rows}).ingested.warnings
    assert warning.startswith(f"extracts/a.csv, line {line}: an id has no digit")
    letters = few().assign(candidate_id=["x" * at for at in range(1, 61)])
    assert take({"a.csv": letters}).ingested.warnings == []
