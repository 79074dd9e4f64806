"""Several entries for one file, columns without scores, and school years."""

import pandas as pd
import pytest

from data_contracts.problems import Refusal
from tests.intake.formats import statistical, xlsx
from tests.intake.steps import few, take
from tests.workspaces import NL_PLAN, PLAN


def entry(year, more=""):
    return f'[[extracts]]\ncolumns = {{ score = "in {year}" }}\nconstants.year = {year}\n{more}\n'


def sizes(taken):
    assert taken.problems == []
    return taken.rows.groupby(["subject", "year", "term"])["score"].count().to_dict()


SITTINGS = (
    few().drop(columns=["year", "score"]).assign(**{"in 2017": 5, "in 2018": 6, "in 2019": None})
)


@pytest.mark.parametrize("sheet", ["", 'sheet = "spring"', 'sheet = "{term}"'])
def test_a_column_for_each_sitting(sheet):
    plan = "".join(entry(year, sheet) for year in (2017, 2018, 2019)) + NL_PLAN
    taken = take({"a": xlsx(spring=SITTINGS) if sheet else SITTINGS}, plan)
    assert taken.rows.value_counts(["year", "score"]).to_dict() == {(2017, 5): 60, (2018, 6): 60}
    (warning,) = taken.ingested.warnings
    assert "none of the 60 rows of 2019-spring has a score in nl" in warning
    assert taken.misread == ["SECOND_ENTRY"]


def test_a_column_of_counts_for_each_sitting():
    table = few()[:2].drop(columns=["year", "candidate_id"]).assign(a=3, b=4)
    plan = "".join(
        f'[[extracts]]\ncolumns.count = "{header}"\nconstants.year = {year}\n'
        for header, year in {"a": 2017, "b": 2018}.items()
    )
    assert take({"a": table}, plan + NL_PLAN).rows["count"].tolist() == [3, 3, 4, 4]


@pytest.mark.parametrize(
    "second", [entry(2017), entry(2018, 'files = "extracts/a*"'), entry(2018, 'files = "b/*"')]
)
def test_an_entry_that_reads_nothing_is_named_and_no_row_counts_twice(second):
    taken = take({"a": SITTINGS}, entry(2017) + second + NL_PLAN)
    assert sizes(taken) == {("nl", 2017, "spring"): 60}
    assert [w[:37] for w in taken.ingested.warnings] == ["extracts[2] in the plan reads nothing"]
    assert taken.misread == []


def test_two_entries_may_not_share_a_column():
    plan = '[[extracts]]\nscores.nl = "score"\n[[extracts]]\nscores = { nl = "score", el = "el" }\n'
    assert 'entries read the scores in "score"' in take({"a": few().assign(el=1)}, plan + PLAN).text


def test_two_entries_may_not_give_a_row_two_scores_in_one_term():
    plan = entry(2017) + entry(2018).replace("year = 2018", "year = 2017") + NL_PLAN
    assert (
        "give one row two scores" in take({"a": SITTINGS.drop(columns="candidate_id")}, plan).text
    )


def test_a_subject_that_was_not_offered(server):
    rows = pd.concat([few().assign(el=7), few().assign(term="fall")])
    plan = '[[extracts]]\nscores = { nl = "score", el = "el" }\n' + PLAN
    taken = take({"a": rows}, plan, validate=True)
    assert list(sizes(taken)) == [
        ("el", 2017, "spring"),
        ("nl", 2017, "fall"),
        ("nl", 2017, "spring"),
    ]
    assert "has a score in el. It is taken as not offered" in taken.ingested.warnings[0]
    rows.iloc[-1, -1] = 7
    assert "el 2017-fall has 1, but" in take({"a": rows}, plan, validate=True).text


BARE = few().drop(columns="year")
SCHOOL_YEARS = {
    "cells": ({"a": few().assign(year=["2019/20", "2019-2020", "2019 – 20"] * 20)}, ""),
    "labels": (
        {
            "a": statistical(
                "sav", few().assign(year=1), variable_value_labels={"year": {1: "2019/20"}}
            )
        },
        "",
    ),
    "constant": ({"a": BARE}, 'constants.year = "2019/20"'),
    "file": ({"2019-20-spring.csv": BARE}, 'files = "extracts/{year}-{term}.csv"'),
    "file and cells": ({"2019_2020": few().assign(year="2019/20")}, 'files = "extracts/{year}"'),
    "folder": ({"2019-20/a": BARE}, 'files = "extracts/{year}/*"'),
    "sheet": ({"a": xlsx(**{"2019-20 spring": BARE})}, 'sheet = "{year} {term}"'),
}


@pytest.mark.parametrize("place", SCHOOL_YEARS)
def test_a_school_year(place):
    files, keys = SCHOOL_YEARS[place]
    for end, year in {"start": 2019, "end": 2020}.items():
        taken = take(files, f'[[extracts]]\n{keys}\nschool_year = "{end}"\n{NL_PLAN}')
        assert (sizes(taken), taken.ingested.warnings) == ({("nl", year, "spring"): 60}, [])
    with pytest.raises(Refusal, match='Set "school_year"'):
        raise Refusal(*take(files, f"[[extracts]]\n{keys}\n{NL_PLAN}").problems)


def test_what_is_no_school_year():
    plan = '[[extracts]]\nfiles = "extracts/{year}*"\nschool_year = "end"\n' + NL_PLAN
    assert take({"2017-06.csv": BARE}, plan).holds(few())
    assert take({"1999-00.csv": BARE}, plan).holds(few().assign(year=2000))
    assert "a year has four digits" in take({"2017": few().assign(year="2017/19")}, plan).text
    as_before = take({"2017-18.csv": BARE}, plan.replace('school_year = "end"', ""))
    assert as_before.holds(few())
    assert 'Set "school_year"' in as_before.ingested.warnings[0]
