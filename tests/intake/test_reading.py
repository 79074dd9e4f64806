"""However the rows are saved, they give the same counts, and so the same tables."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.plan.file import read_plan
from data_contracts.problems import Refusal
from tasks.intake import cells
from tasks.intake.layout import Layout
from tasks.intake.readers import delimited
from tasks.intake.readers.files import open_sheet
from tasks.intake.rows import Extract
from tasks.intake.scoring import Scorer
from tasks.intake.sources import sources_of
from tests.intake.formats import NEEDS_A_KEY, SAVED_AS, coded, xlsx
from tests.intake.steps import take
from tests.workspaces import NL_PLAN, PLAN, csv, make, read, results, table


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(make(tmp_path_factory.mktemp("clean")))[1]


@pytest.mark.parametrize("name", SAVED_AS)
def test_saved_another_way(name, clean, tmp_path):
    ingested, profiles = read(make(tmp_path, {"data": SAVED_AS[name](results())}))
    assert profiles == clean
    assert (ingested.readings[0].rows, ingested.warnings) == (2000, [])


@pytest.mark.parametrize("name", NEEDS_A_KEY)
def test_saved_in_a_way_that_the_plan_must_name(name, clean, tmp_path):
    save, key = NEEDS_A_KEY[name]
    files = {"data": save(results())}
    (problem,) = take(files, PLAN).problems
    assert key.split()[0] in problem.remedy
    assert read(make(tmp_path, files, f"[[extracts]]\n{key}\n{PLAN}"))[1] == clean


def test_mixed_formats_give_exactly_the_same_release(samescale, first_release, tmp_path):
    rows = pd.concat([results(2017), results(2018)]).sample(frac=1, random_state=0)
    files = {
        f"díl '{at}'": SAVED_AS[name](rows[at::4])
        for at, name in enumerate(["workbook", "parquet", "utf-16 le", "gzip"])
    }
    files |= {"~$data.xlsx": b"\0lock", ".DS_Store": b"\0", "old/notes.txt": "stray"}
    outcome = samescale("run", make(tmp_path, files))
    assert outcome.text.count("was not read") == 1
    assert "extracts/old/notes.txt was not read" in outcome.text
    for name in ("conversions", "standard_gke"):
        assert table(tmp_path, name).equals(table(first_release, name))


@pytest.mark.parametrize("dropped", [[], ["candidate_id"]])
def test_the_wide_layout_with_or_without_ids(dropped, clean, tmp_path):
    wide = results().pivot(
        index=["candidate_id", "year", "term", "school"], columns="subject", values="score"
    )
    plan = '[[extracts]]\nscores = { nl = "NL", el = "EL" }\n' + PLAN
    assert (
        read(make(tmp_path, {"wide.csv": wide.reset_index().drop(columns=dropped)}, plan))[1]
        == clean
    )


def test_frequency_tables_with_values_from_names_and_sheets(tmp_path):
    rows = results().query("subject == 'nl'")
    counts = {
        term: own.value_counts(["school", "score"]).reset_index(name="n")
        for term, own in rows.groupby("term")
    }
    entries = "".join(
        f'[[extracts]]\nfiles = "extracts/{{subject}}-{{year}}.xlsx"\nsheet = "{term}"\n'
        f'constants = {{ term = "{term}" }}\ncolumns = {{ count = "N" }}\n'
        for term in counts
    )
    frequencies = make(tmp_path / "a", {"NL-2017.xlsx": xlsx(**counts)}, entries + NL_PLAN)
    assert read(frequencies)[1] == read(make(tmp_path / "b", {"a.csv": rows}, NL_PLAN))[1]


def test_a_sheet_that_the_plan_passes_over_is_named(tmp_path):
    sheets = {"a": results(2017), "b": results(2018), "c": results(2019), "notes": [["Hello"]] * 3}
    entries = '[[extracts]]\nsheet = "a"\n[[extracts]]\nsheet = "b"\n'
    ingested, _ = read(make(tmp_path, {"all.xlsx": xlsx(**sheets)}, entries + PLAN))
    assert ingested.warnings == [
        'extracts/all.xlsx: the sheet "c" was not read. Check that it holds no results.'
    ]


@pytest.mark.parametrize("header", ["nl", "candidate_id"])
def test_an_accented_header_in_another_encoding_is_not_just_missing(header):
    keys = ["candidate_id", "year", "term", "school"]
    wide = results().pivot(index=keys, columns="subject", values="score").reset_index()
    content = csv(coded(wide).rename(columns={header: "Čeština"})).encode("cp1250")
    entry = (
        '[[extracts]]\nscores = { nl = "nl", el = "el" }\ncolumns.candidate_id = "candidate_id"\n'
    )
    (problem,) = take({"a.csv": content}, entry.replace(f'"{header}"', '"Čeština"') + PLAN).problems
    assert problem.code == "encoding"


@pytest.mark.parametrize("save", [lambda f: xlsx(data=f), lambda f: f.to_parquet()])
@pytest.mark.parametrize("prefix", ["", "98"])
def test_an_id_stored_as_a_number_matches_its_digits(save, prefix, clean, tmp_path):
    rows = results().assign(candidate_id=lambda f: prefix + f["candidate_id"])
    english = rows.query("subject == 'el'").astype({"candidate_id": float})
    ingested, profiles = read(
        make(tmp_path, {"nl.csv": rows.query("subject == 'nl'"), "el": save(english)})
    )
    assert profiles == clean
    assert len(ingested.warnings) == (prefix == "")


def test_ids_that_differ_in_leading_zeros_are_different_candidates(clean, tmp_path):
    rows = results()
    rows["candidate_id"] = rows["candidate_id"].replace({"0020170001": "20170000"})
    assert read(make(tmp_path, {"a.xlsx": xlsx(data=rows)}))[1] == clean


def test_lines_are_counted_across_blocks_and_quoted_line_breaks(monkeypatch, tmp_path):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 150)
    rows = results()[:60].assign(note=["a\nb" if at % 7 == 0 else "" for at in range(60)])
    text = csv(rows)
    lines = [
        line for batch in extract_of(make(tmp_path, {"a": text})).read() for line in batch.lines
    ]
    assert [text.split("\n")[line - 1][:10] for line in lines] == rows["candidate_id"].tolist()


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("1e+05", None, 100_000),
        ("1 200", None, 1200),
        ("1.200", ",", 1200),
        ("12.000", ".", 12),
        ("1,200", None, cells._AMBIGUOUS),
    ],
)
def test_counts(text, decimal, expected):
    assert cells.count(text, decimal) == expected


def test_scores_and_ids():
    read_as = [
        cells.score(text, ["99", "x"], None, (-5, 30))
        for text in ("−2,5", "23.000", "99,0", " X", "na")
    ]
    assert read_as == [-2.5, 23, None, None, None]
    assert cells.score("1,000", [], None, (0, 1000)) == cells._AMBIGUOUS
    assert [cells.candidate_id(text) for text in ("007 ", '="007"', "12.0", "1e+05", "12E45")] == [
        "007",
        "007",
        "12",
        "100000",
        "12E45",
    ]


def extract_of(folder):
    plan, (path,) = read_plan(folder / "equating.toml"), (folder / "extracts").iterdir()
    (source,) = sources_of(plan, f"extracts/{path.name}", path)
    layout = Layout(plan, source, {})
    return Extract(layout, open_sheet(path, source.name, source.extracts, layout, folder))


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


# Damage to an XLS or statistical file can end the process inside the library that reads it.
SAMPLES = [
    as_bytes(save(results()[:6]))
    for name, save in SAVED_AS.items()
    if not name.startswith(("xls ", "spss", "stata", "sas"))
]
junk = st.binary(max_size=5) | st.sampled_from(
    [b'"', b"\n", b",", b";", b"\0", b"\xff", b'"\n"', b"1e999"]
)


@settings(max_examples=500)
@given(st.sampled_from(SAMPLES), st.integers(0, 10**4), st.sampled_from([0, 1, 5, 10**4]), junk)
def test_a_damaged_file_gives_rows_or_a_refusal(tmp_path, content, at, lost, inserted):
    at %= len(content)
    make(tmp_path, {"a": content[:at] + inserted + content[at + lost :]})
    try:
        scorer = Scorer(extract_of(tmp_path))
        rows = sum(len(scorer.score(batch).results[None]) for batch in scorer.extract.read())
        problems = scorer.problems()
        assert rows or problems
    except Refusal as refusal:
        problems = refusal.problems
    assert all(
        problem.file == "extracts/a" and problem.remedy and problem.messages()
        for problem in problems
    )
