"""Missing codes and value labels in SPSS, Stata and SAS files."""

import struct

import pyarrow as pa
import pytest

from data_contracts import limits
from tasks.intake.cells import as_text
from tasks.intake.readers.sheet import Batch
from tasks.intake.scoring import Scorer
from tests.intake.formats import labelled, statistical
from tests.intake.steps import few, take
from tests.intake.test_reading import extract_of
from tests.workspaces import NL_PLAN, make


@pytest.mark.parametrize(
    ("ending", "code", "options"),
    [
        ("sav", 99, {"missing_ranges": {"score": [99], "school": [99]}}),
        ("dta", "a", {"missing_user_values": {"score": ["a"], "school": ["a"]}}),
    ],
)
def test_a_declared_missing_code_is_an_empty_cell(ending, code, options):
    rows = few()[:3].assign(score=[code, 5, 6], school=[1, code, 1])
    labels = {"school": {1: "lycée", code: "unknown"}, "score": {code: "ill"}}
    content = statistical(ending, rows, variable_value_labels=labels, **options)
    plan = NL_PLAN.replace("[subjects", 'when_empty = "střední"\n[subjects')
    taken = take({"a": content}, plan)
    assert taken.holds(rows.assign(score=[None, 5, 6], school=["lycée", "střední", "lycée"]))
    assert taken.ingested.warnings == []


def test_labels_on_a_score():
    rows = few()[:3].assign(score=[1, 0, 2])
    files = {"a": statistical("sav", rows, variable_value_labels={"score": {0: "Absent"}})}
    assert "row 2: score is 'Absent', but that is the value label" in take(files).text
    for missing in ("0", '"absent"'):
        mended = take(files, f"[[extracts]]\nmissing = [{missing}]\n{NL_PLAN}")
        assert mended.holds(rows.assign(score=[1, None, 2]))
    encoded = statistical("dta", rows, variable_value_labels={"score": {1: "0", 2: "1"}})
    assert "are other numbers than its codes" in take({"a": encoded}).text


@pytest.mark.parametrize("ending", ["sav", "dta", "xport"])
@pytest.mark.parametrize("batch", [25, 30])
def test_a_file_is_read_whole_or_refused(monkeypatch, ending, batch):
    monkeypatch.setattr(limits, "batch_rows", lambda columns: batch)
    content = statistical(ending, few()) if ending == "xport" else labelled(ending, few())
    assert take({"a": content}).holds(few())
    assert "cut off" in take({"a": content[:-501]}).text


def test_an_item_s_code_with_a_label():
    rows = few()[:4].drop(columns="score").assign(q1=[0, 1, 9, 1], q2=[1, 0, 1, 9], q3=1)
    labels = {item: {0: "wrong", 1: "right", 9: "omitted"} for item in ("q1", "q2", "q3")}
    files = {"a": statistical("sav", rows, variable_value_labels=labels)}
    (problem,) = take(files, '[[extracts]]\nitems = "q*"\n' + NL_PLAN).problems[:1]
    assert (problem.code, problem.lines, problem.repeats) == ("labelled_score", [3], ())
    mended = take(files, '[[extracts]]\nitems = "q*"\nmissing = [9]\n' + NL_PLAN)
    assert mended.rows["score"].tolist() == [2, 2, 2, 2]
    assert "labelled_score" not in mended.codes


@pytest.mark.parametrize("options", [{}, {"row_compress": True}, {"compress": True}])
def test_an_spss_file_that_states_no_number_of_rows(options):
    rows = few().assign(note="x" * 300, last=0.5)
    content = labelled("sav", rows, column_labels={"score": "Points"}, **options)
    content = content[:80] + struct.pack("<i", -1) + content[84:]
    assert take({"a": content}).holds(few())
    for lost in (3, 8, 16, 40, 501):
        assert "cut off" in take({"a": content[:-lost]}).text
    if not options:
        assert take({"a": content[:-8]}).misread == ["CUT_OFF"]


@pytest.mark.parametrize("code_page", [None, 0, 2, 1250])
def test_the_plan_s_encoding_serves_an_spss_file_that_states_none(code_page):
    content = statistical("sav", few().replace({"střední": "st#edn#", "lycée": "lyc#e"}))
    for word, plain in {"střední": b"st#edn#", "lycée": b"lyc#e"}.items():
        content = content.replace(plain, word.encode("cp1250"))
    content = content.replace(struct.pack("<4i", 7, 20, 1, 5) + b"UTF-8", b"")
    at = content.index(struct.pack("<4i", 7, 3, 4, 8))
    record = b"" if code_page is None else content[at : at + 44] + struct.pack("<i", code_page)
    entry = f'[[extracts]]\nencoding = "{"cp1252" if code_page == 1250 else "cp1250"}"\n'
    assert take({"a": content[:at] + record + content[at + 48 :]}, entry + NL_PLAN).holds(few())


@pytest.mark.parametrize(
    ("ending", "code", "kept", "key"),
    [("sav", 99, "99", "missing_ranges"), ("dta", "a", ".a", "missing_user_values")],
)
def test_the_columns_that_convert_copies(monkeypatch, tmp_path, ending, code, kept, key):
    monkeypatch.setattr(limits, "batch_rows", lambda columns: 2)
    codes = {"candidate_id": [1, 2, 3], "term": 1, "school": [1, 1, code], "pupil": [2, 1, 2]}
    rows = few()[:3].assign(**codes, score=[0, 6, code], age=[18.5, None, code], height=1.5)
    labels = {
        "candidate_id": {1: "1", 2: "10", 3: "2"},
        "term": {1: "spring"},
        "school": {1: "lycée", code: "unknown"},
        "pupil": {1: "B7", 2: "A3"},
        "score": {0: "blank", code: "ill"},
    }
    missing = {key: {name: [code] for name in ("school", "score", "age")}}
    content = statistical(ending, rows, variable_value_labels=labels, **missing)
    extract = extract_of(make(tmp_path, {"a": content}, NL_PLAN))
    batches = list(extract.read(also=range(len(rows.columns))))
    stored = [Batch(b.lines, list(b.stored.values())) for b in batches]
    copies = [extract.sheet.copied(batch, extract.places.points).columns for batch in stored]
    copy = pa.concat_tables(pa.table(columns, list(rows)) for columns in copies)
    assert {name: as_text(copy[name].combine_chunks()).to_pylist() for name in rows} == {
        "candidate_id": ["1", "10", "2"],
        "year": ["2017"] * 3,
        "term": ["spring"] * 3,
        "subject": ["nl"] * 3,
        "score": ["0", "6", kept],
        "school": ["lycée", "lycée", kept],
        "pupil": ["A3", "B7", "A3"],
        "age": ["18.5", "", kept],
        "height": ["1.5"] * 3,
    }
    assert copy["height"].type == pa.float64()
    scores = [Scorer(extract).score(batch).results[None]["score"] for batch in batches]
    assert [score for each in scores for score in each.to_pylist()] == [0, 6, None]
