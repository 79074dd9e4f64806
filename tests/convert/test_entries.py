"""`convert` reads a file as the run does, and does not guess about any other."""

import itertools
import json

import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from data_contracts.problems import Refusal
from tests.intake.formats import xlsx
from tests.intake.steps import take
from tests.workspaces import PLAN, table

SPELLED = {"nl": "Czech", "el": "English", "spring": "June", "fall": "August"}
SPELLED_PLAN = (
    PLAN.replace("pass_score = 9", 'pass_score = 9\nspellings = ["Czech"]').replace(
        "pass_score = 13", 'pass_score = 13\nspellings = ["English"]'
    )
    + '[terms]\nspring = ["June"]\nfall = ["August"]\n'
    + '[anchors.common]\nsubject = "nl"\nmax_score = 20\n'
)
VALUES = {"year": ["2017", "2018"], "term": ["spring", "fall"], "subject": ["nl", "el"]}
# Where a layout says a year, term or subject: in a cell, in a name that a pattern reads, or in the
# constants of an entry for each file, sheet or column.
PLACES = "cell", "file pattern", "sheet pattern", "file", "sheet", "column"


def toml(entries):
    def value(item):
        if isinstance(item, dict):
            return "{ " + ", ".join(f"{key} = {value(each)}" for key, each in item.items()) + " }"
        return json.dumps(item)

    tables = ("".join(f"{key} = {value(item)}\n" for key, item in e.items()) for e in entries)
    return "".join(f"[[extracts]]\n{keys}" for keys in tables)


def laid_out(places, wide, school_year, order):
    """Entries, and each workbook's sheets, for three candidates in each of the eight tables."""
    entries, books = {}, {}
    for number, values in enumerate(itertools.product(*VALUES.values())):
        labels = dict(zip(VALUES, values, strict=True))
        written = {key: SPELLED.get(value, value) for key, value in labels.items()}
        if school_year:
            written["year"] = f"{int(labels['year']) - 1}-{labels['year'][2:]}"

        def name(start, place, pattern=False, written=written):
            keys = [key for key in VALUES if places[key].startswith(place)]
            captured = [key for key in keys if pattern and places[key].endswith("pattern")]
            return " ".join([start, *(f"{{{k}}}" if k in captured else written[k] for k in keys)])

        header = name("Mark", "column")
        constants = {k: written[k] for k in VALUES if places[k] in ("file", "sheet", "column")}
        entry = {"files": f"extracts/{name('R', 'file', True)}.xlsx"}
        entry |= {"sheet": name("S", "sheet", True), "constants": constants}
        entry |= {"school_year": "end"} if school_year else {}
        if wide and constants.pop("subject", None):
            entry["scores"] = {labels["subject"]: header}
        else:
            entry["columns"] = {"score": header}
        together = json.dumps(
            [entry["files"], entry["sheet"], constants, "scores" in entry or header]
        )
        if "scores" in entry and together in entries:
            entries[together]["scores"] |= entry["scores"]
        entries.setdefault(together, entry)
        rows = books.setdefault(name("R", "file"), {}).setdefault(name("S", "sheet"), {})
        cells = {key: written[key] for key in VALUES if places[key] == "cell"}
        for candidate in range(3):
            who = "-".join([name("R", "file"), name("S", "sheet"), *cells.values(), str(candidate)])
            row = rows.setdefault(who, {"candidate_id": who, **cells})
            row[header] = "NA" if candidate == number else 3 + number + 4 * candidate
    return order.sample(list(entries.values()), len(entries)), books


LAYOUTS = st.builds(
    laid_out,
    places=st.fixed_dictionaries(dict.fromkeys(VALUES, st.sampled_from(PLACES))),
    wide=st.booleans(),
    school_year=st.booleans(),
    order=st.randoms(),
)


def workbook(sheets):
    return xlsx(**{title: pd.DataFrame(rows.values()) for title, rows in sheets.items()})


def held_by_the_run(entries, books, release):
    """The warehouse's results, each with its row of conversions.parquet."""
    files = {f"{name}.xlsx": workbook(sheets) for name, sheets in books.items()}
    taken = take(files, toml(entries) + SPELLED_PLAN)
    assert taken.problems == []
    held = taken.rows.dropna(subset="score").rename(columns={"score": "raw_score"})
    held["administration"] = held["year"].astype(str) + "-" + held["term"]
    held = held.merge(table(release), on=["subject", "administration", "raw_score"])
    assert len(held) == 21
    return held


def pairs(rows, column="equated_score"):
    rows = rows.dropna(subset=column)
    return list(zip(rows["candidate_id"], rows[column].round(9), strict=True))


def pairs_in(path):
    sheets = pd.read_excel(path, sheet_name=None).values()
    return [
        p for s in sheets for column in s.filter(like="equated_score") for p in pairs(s, column)
    ]


def ids_in(sheets):
    return {who for rows in sheets.values() for who in rows}


@settings(max_examples=15)
@given(layout=LAYOUTS, folder=st.sampled_from(["extracts", "desktop"]), order=st.randoms())
def test_every_row_gets_the_table_that_the_warehouse_holds_for_it(
    convert_file, first_release, tmp_path, layout, folder, order
):
    entries, books = layout
    held = held_by_the_run(entries, books, first_release)
    name = order.choice(sorted(books))
    content = workbook(books[name])
    convert_file(content, toml(entries), plan=SPELLED_PLAN, name=f"{folder}/{name}.xlsx")
    found = pairs_in(tmp_path / "out.xlsx")
    assert sorted(found) == sorted(pairs(held[held["candidate_id"].isin(ids_in(books[name]))]))
    assert len(found) >= 2


@settings(max_examples=10)
@given(layout=LAYOUTS, renamed=st.booleans(), order=st.randoms())
def test_a_renamed_file_or_an_option_gives_no_other_table_in_silence(
    convert_file, first_release, tmp_path, layout, renamed, order
):
    entries, books = layout
    held = held_by_the_run(entries, books, first_release)
    name = order.choice(sorted(books))
    title = order.choice(sorted(books[name]))
    # Nothing can show that an option is wrong about a file whose name says nothing.
    possible = held[held["candidate_id"].isin(books[name][title])] if renamed else held
    meant = possible.iloc[order.randrange(len(possible))]
    options = {"sheet": title, **meant[["subject", "administration"]]}
    options = {key: value for key, value in options.items() if order.random() < 0.7}
    path = "copy.xlsx" if renamed else f"extracts/{name}.xlsx"
    try:
        result = convert_file(
            workbook(books[name]), toml(entries), plan=SPELLED_PLAN, name=path, **options
        )
    except Refusal:
        reject()
    if not any("as you asked" in warning for warning in result.warnings):
        assert set(pairs_in(tmp_path / "out.xlsx")) <= set(pairs(held))


MARKS = [["id", "Mark"], ["a", 7], ["b", 15]]
YEAR = xlsx(**{f"{s} {t}": MARKS for s in ("Czech", "English") for t in ("June", "August")})
BY_SUBJECT = toml(
    {
        "files": "extracts/Results {year}.xlsx",
        "sheet": f"{title} {{term}}",
        "scores": {name: "Mark"},
    }
    for name, title in (("nl", "Czech"), ("el", "English"))
)
BY_SITTING = toml(
    {
        "files": "extracts/Results 2017.xlsx",
        "sheet": term,
        "scores": {"nl": "Mark"},
        "constants": {"year": 2017, "term": term},
    }
    for term in ("June", "August")
)
BY_FILE = toml(
    {
        "files": f"extracts/{file}.xlsx",
        "sheet": term,
        "scores": {"nl": "Mark"},
        "constants": {"year": 2017, "term": term},
    }
    for file, term in (("first", "June"), ("second", "August"))
)
LATEST = toml(
    {
        "files": f"extracts/{file}",
        "scores": {"nl": "Mark"},
        "constants": {"year": year, "term": "June"},
    }
    for file, year in (("old.csv", 2017), ("*", 2018))
)
ANCHORED = toml(
    {"files": "extracts/{year} {term}.xlsx", "sheet": title, "scores": {name: "Mark"}}
    for name, title in (("common", "Link"), ("nl", "Paper"))
)
SITTINGS = xlsx(June=MARKS, August=MARKS)
APPEALS = b"id,Mark\na,7\n"
OWN = "extracts/Results 2017.xlsx"


@pytest.fixture
def convert(convert_file):
    def call(content, entries, name, **options):
        result = convert_file(content, entries, plan=SPELLED_PLAN, name=name, **options)
        return [use.name for use in result.tables], "\n".join(result.warnings)

    return call


@pytest.mark.parametrize(
    ("name", "options", "tables"),
    [
        (OWN, {}, ["el 2017-fall", "el 2017-spring", "nl 2017-fall", "nl 2017-spring"]),
        (OWN, {"sheet": "english june"}, ["el 2017-spring"]),
        (OWN, {"sheet": "English June", "administration": "2017-June"}, ["el 2017-spring"]),
        (OWN, {"subject": "English"}, ["el 2017-fall", "el 2017-spring"]),
        (OWN, {"administration": "2017-fall"}, ["el 2017-fall", "nl 2017-fall"]),
        ("appeals.xlsx", {"administration": "2018-fall"}, ["el 2018-fall", "nl 2018-fall"]),
    ],
)
def test_the_options_choose_among_the_sheets(convert, name, options, tables):
    used, warnings = convert(YEAR, BY_SUBJECT, name, **options)
    assert (sorted(used), warnings) == (tables, "")


@pytest.mark.parametrize(
    ("content", "entries", "name", "options", "used", "says"),
    [
        (YEAR, BY_SUBJECT, OWN, {"sheet": "Czech June", "subject": "el"}, "el 2017-spring", "nl"),
        (
            YEAR,
            BY_SUBJECT,
            OWN,
            {"sheet": "Czech June", "administration": "2018-June"},
            "nl 2018-spring",
            "2017",
        ),
        (
            SITTINGS,
            BY_SITTING,
            OWN,
            {"sheet": "August", "administration": "2017-June"},
            "nl 2017-spring",
            "fall",
        ),
        (
            SITTINGS,
            BY_FILE,
            "extracts/first.xlsx",
            {"sheet": "August", "administration": "2017-June"},
            "nl 2017-spring",
            "fall",
        ),
        (
            SITTINGS,
            BY_FILE,
            "other.xlsx",
            {"sheet": "August", "administration": "2017-June"},
            "nl 2017-spring",
            "fall",
        ),
        (
            APPEALS,
            LATEST,
            "extracts/old.csv",
            {"administration": "2018-June"},
            "nl 2018-spring",
            "2017",
        ),
        (
            APPEALS,
            BY_SUBJECT,
            "appeals_august.csv",
            {"subject": "nl", "administration": "2017-June"},
            "nl 2017-spring",
            "fall",
        ),
        (
            YEAR,
            BY_SUBJECT,
            "Results 2017 (1).xlsx",
            {"subject": "nl", "administration": "2018-June"},
            "nl 2018-spring",
            "2017",
        ),
    ],
    ids=range(8),
)
def test_an_option_overrules_a_hint_with_a_warning_but_never_the_plan_s_own_file(
    convert, content, entries, name, options, used, says
):
    if name == OWN or name.startswith("extracts/"):
        with pytest.raises(Refusal, match=f"but the plan reads it as {says}"):
            convert(content, entries, name, **options)
        return
    tables, warnings = convert(content, entries, name, **options)
    assert tables == [used]
    assert warnings.count("as you asked") == 1
    assert f"says {says}, but it was converted as" in warnings


@pytest.mark.parametrize(
    ("content", "entries", "name", "options", "remedy"),
    [
        (APPEALS, BY_SUBJECT, "appeals.csv", {}, "Give --subject and --administration."),
        (APPEALS, BY_SUBJECT, "appeals.csv", {"administration": "2017-fall"}, "Give --subject."),
        (APPEALS, BY_SUBJECT, "appeals.csv", {"subject": "el"}, "give --administration."),
        (APPEALS, BY_SUBJECT, "appeals.csv", {"subject": "ell"}, 'Did you mean "el"'),
        (APPEALS, LATEST, "appeals.csv", {}, "Give --administration."),
        (xlsx(Sheet1=MARKS), BY_SUBJECT, OWN, {}, "Give --subject and --administration."),
        (SITTINGS, BY_FILE, "extracts/first.xlsx", {"sheet": "August"}, "give --administration."),
        (SITTINGS, BY_SITTING, OWN, {"administration": "2018-June"}, None),
        (YEAR, BY_SUBJECT, OWN, {"sheet": "Latin"}, "Set --sheet to one of"),
        (
            xlsx(June=MARKS, August=[["id", "Points"], ["a", 7]]),
            BY_SITTING,
            OWN,
            {},
            'the column "Mark"',
        ),
        (
            xlsx(Link=MARKS, Paper=MARKS),
            ANCHORED,
            "2017 June.xlsx",
            {"sheet": "Link"},
            "an anchor has no table",
        ),
    ],
    ids=range(11),
)
def test_a_file_with_two_readings_is_refused(
    convert, tmp_path, content, entries, name, options, remedy
):
    with pytest.raises(Refusal, match=remedy or "Correct --administration, or give --sheet"):
        convert(content, entries, name, **options)
    assert not (tmp_path / "out.xlsx").exists()


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("desktop/august.csv", "fall"),
        ("desktop/marks 2017.csv", "2017"),
        ("desktop/english.csv", "el"),
        ("desktop/marks 2017-18.csv", None),
        ("extracts/exported in august.csv", None),
    ],
)
def test_a_name_that_contradicts_the_constants_is_refused(convert, name, says):
    entry = toml([{"scores": {"nl": "Mark"}, "constants": {"year": 2018, "term": "June"}}])
    if says:
        with pytest.raises(Refusal, match=f"its name says {says}, but the plan would"):
            convert(APPEALS, entry, name)
    options = {"subject": "nl", "administration": "2018-June"} if says else {}
    assert convert(APPEALS, entry, name, **options)[0] == ["nl 2018-spring"]


def test_an_option_may_not_give_the_plan_s_own_file_another_entry_s_subject(convert):
    entries = toml(
        {"files": f"extracts/{file}-{{year}}-{{term}}.csv", "scores": {subject: "Mark"}}
        for file, subject in (("a", "nl"), ("b", "el"))
    )
    with pytest.raises(Refusal, match="the call says el, but the plan reads it as nl"):
        convert(APPEALS, entries, "extracts/a-2017-June.csv", subject="el")


def test_a_column_of_subjects_outweighs_a_wide_entry(convert):
    content, options = b"id,Subject,Mark\na,Czech,7\n", {"administration": "2017-June"}
    assert convert(content, BY_SUBJECT, "a.csv", subject="nl", **options)[0] == ["nl 2017-spring"]
    with pytest.raises(Refusal, match='its column "Subject" says nl'):
        convert(content, BY_SUBJECT, "a.csv", subject="el", **options)


def test_the_plan_s_code_page_does_not_garble_utf_8(convert):
    entry = toml([{"files": "extracts/{year} {term}.csv", "scores": {"nl": "Mark"}}])
    call = "id,Mark\nMuñoz,7\n".encode(), f'{entry}encoding = "cp1250"\n', "2017 June.csv"
    with pytest.raises(Refusal, match="Give --encoding"):
        convert(*call)
    assert convert(*call, encoding="utf-8")[0] == ["nl 2017-spring"]


def test_a_header_of_two_rows_gains_its_names_in_the_lower(convert, tmp_path):
    rows = [["id", "Czech", None, "English"], [None, "Mark", "Grade", "Mark"], ["a", 7, "C", 15]]
    scores = {"nl": "Czech Mark", "el": "English Mark"}
    entry = toml([{"files": "extracts/{year} {term}.xlsx", "scores": scores}])
    convert(xlsx(Marks=rows), entry, "2017 June.xlsx")
    found = pd.read_excel(tmp_path / "out.xlsx", header=1)
    assert found.filter(like="reported").to_dict("records") == [
        {"nl_reported_score": 7, "el_reported_score": 15}
    ]


def test_an_appeal_takes_the_header_of_whichever_entry_has_its_subject(convert):
    for subject in ("nl", "el"):
        found = convert(APPEALS, BY_SUBJECT, "a.csv", subject=subject, administration="2018-fall")
        assert found[0] == [f"{subject} 2018-fall"]


def test_an_anchor_s_sheet_gets_no_columns(convert, tmp_path):
    assert convert(xlsx(Link=MARKS, Paper=MARKS), ANCHORED, "2017 June.xlsx")[0] == [
        "nl 2017-spring"
    ]
    assert list(pd.read_excel(tmp_path / "out.xlsx", "Link")) == ["id", "Mark"]


def test_a_sitting_that_nobody_sat_needs_no_table(convert):
    entries = toml(
        {"scores": {"nl": f"y{year}"}, "constants": {"year": year, "term": "fall"}}
        for year in (2018, 2019)
    )
    assert convert(b"id,y2018,y2019\na,7,\n", entries, "extracts/a.csv")[0] == ["nl 2018-fall"]


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_a_workbook_s_sheets_stand_beneath_each_other_in_one_table(convert, tmp_path, out):
    convert(YEAR, BY_SUBJECT, OWN, out=out)
    found = (pd.read_csv if out == "out.csv" else pd.read_parquet)(tmp_path / out)
    nl, el = ([f"{s}_equated_score", f"{s}_reported_score", f"{s}_passed"] for s in ("nl", "el"))
    assert list(found) == ["id", "Mark", *nl, "release", "administration", *el, "sheet"]
    assert found["nl_passed"].notna().tolist() == [True] * 4 + [False] * 4
    assert found["el_passed"].notna().tolist() == [False] * 4 + [True] * 4
    assert found.iloc[-1][["sheet", "administration"]].tolist() == ["English August", "2017-fall"]


def test_a_converted_sheet_is_not_converted_again(convert, tmp_path):
    convert(YEAR, BY_SUBJECT, OWN, sheet="Czech June")
    once = (tmp_path / "out.xlsx").read_bytes()
    with pytest.raises(Refusal, match="already has a column nl_equated_score"):
        convert(once, BY_SUBJECT, "Results 2017.xlsx")
    assert convert(once, BY_SUBJECT, "Results 2017.xlsx", sheet="Czech August")[0] == [
        "nl 2017-fall"
    ]
