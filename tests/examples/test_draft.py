"""`init` on a folder that already has extracts."""

import io

import numpy as np
import pandas as pd
import pytest

from data_contracts.plan_file import read_plan
from data_contracts.problems import Refusal
from tests.workspaces import counted, put, results


def long(year):
    names = {"candidate_id": "Candidate No", "term": "Session", "subject": "Paper"}
    rows = results(year).rename(columns=names | {"score": "Raw mark", "school": 'Type of "school"'})
    return rows.iloc[::-1].assign(
        Surname=lambda rows: "Person" + rows["Candidate No"].str[-1],
        Result=lambda rows: np.where(rows["Raw mark"] > 9, "pass", "fail"),
        Remark=["asked for a remark"] + [""] * (len(rows) - 1),
    )


def wide(year, term="spring"):
    rows = results(year).query("term == @term").rename(columns={"candidate_id": "Student ID"})
    table = rows.pivot(index=["Student ID", "school"], columns="subject", values="score")
    return table.rename(columns={"nl": "Maths", "el": "English score"}).reset_index()


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title, index=False, startrow=2)
            book.sheets[title].write(0, 0, "Results")
    return content.getvalue()


def one_score(year, header="Score"):
    rows = wide(year)[["Student ID", "Maths"]].rename(columns={"Maths": header}).astype(object)
    rows.loc[0, header] = "ABS"
    return rows


NOTES = pd.DataFrame({"Note": ["Marked twice"], "By": ["the office"]})
CASES = {
    "long": (
        lambda: {f"exam {year}.csv": long(year) for year in (2018, 2017)},
        {"el": "2017-spring", "nl": "2017-spring"},
        8,
    ),
    "wide, named for year and term": (
        lambda: {
            f"{term}_{year} [final].xlsx": workbook(Marks=wide(year, term), Notes=NOTES)
            for year, term in ((2017, "fall"), (2018, "spring"), (2018, "fall"))
        },
        {"english": "2017-fall", "maths": "2017-fall"},
        6,
    ),
    "a file a subject, with other headers in one year": (
        lambda: {
            "maths-2017.csv": one_score(2017),
            "maths-2018.csv": one_score(2018, "Points"),
            "art-results-2018-19.csv": one_score(2019).to_csv(index=False, sep=";"),
        },
        {"maths": "2017-main", "art": "2019-main"},
        3,
    ),
    "a sheet a year": (
        lambda: {"all.xlsx": workbook(**{"2017": wide(2017), "2018": wide(2018)})},
        {"english": "2017-main", "maths": "2017-main"},
        4,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_draft_is_refused_until_filled_in_and_then_reads_every_result(samescale, tmp_path, case):
    files, baselines, tables = CASES[case]
    (tmp_path / "extracts").mkdir()
    for name, content in files().items():
        put(tmp_path, name, content)
    assert "FILL IN" in samescale("init", tmp_path).text
    path = tmp_path / "equating.toml"
    with pytest.raises(Refusal, match=r'max_score: it still says "FILL IN"'):
        read_plan(path)
    text = path.read_text(encoding="utf-8")
    assert not any(private in text for private in ("002017", "Person", "remark", '"fail"'))
    path.write_text(text.replace('_score = "FILL IN"', "_score = 30"), encoding="utf-8")
    found = counted(tmp_path)
    assert {name: each.baseline for name, each in found.plan.subjects.items()} == baselines
    assert [account.read for account in found.accounts] == [500] * tables
    assert list(found.plan.declared().values()) in ([["lycée", "střední"]], [])
    assert bool(found.plan.declared()) == (tables > 3)


def test_a_file_without_scores_is_named_and_the_starter_is_written(samescale, tmp_path):
    (tmp_path / "extracts").mkdir()
    put(tmp_path, "notes.txt", "Nothing to see\n")
    assert "extracts/notes.txt: no column looks like a score" in samescale("init", tmp_path).text
    assert list(read_plan(tmp_path / "equating.toml").subjects) == ["nl", "el"]
