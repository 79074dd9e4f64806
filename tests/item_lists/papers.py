"""A small synthetic programme with letter answers, and its item list."""

import numpy as np
import pandas as pd

from tests.workspaces import csv, make

COLUMNS = [f"Q{number}" for number in range(1, 21)]
ENTRY = """terms = ["June"]
[[extracts]]
files = "extracts/{year}.csv"
constants = { term = "June", subject = "maths" }
"""
BY_ROWS = 'columns = { item = "Question", score = "Answer" }\n'
SUBJECT = """
[subjects.maths]
item_list = "items.csv"
pass_score = 10
baseline = "2024-June"
links = [{ from = "*", to = "previous_year", design = "anchor" }]
"""


def paper(year):
    """The first twelve questions are common to all years, and the last is an essay."""
    keys = np.random.default_rng(year).permutation(list("ABCD" * 5)).tolist()
    items = [f"bank-{at}" if at < 12 else f"new-{year}-{at}" for at in range(20)]
    rows = {"column": COLUMNS, "item": items, "points": [*[1] * 19, 3], "key": [*keys[:19], ""]}
    return pd.DataFrame({"administration": f"{year}-June", **rows, "status": "", "reason": ""})


def points(year, size=400):
    random = np.random.default_rng([year, 1])
    chance = 1 / (1 + np.exp(np.linspace(-1, 1, 20) - random.normal(0.6, 1.7, (size, 1))))
    earned = pd.DataFrame(random.binomial(paper(year)["points"], chance), columns=COLUMNS)
    return earned.assign(candidate_id=[f"c{year}{at}" for at in range(size)])


def letters(year, size=400):
    rows, random = points(year, size), np.random.default_rng([year, 2])
    for column, key in zip(COLUMNS[:19], paper(year)["key"], strict=False):
        wrong = random.choice([option for option in "ABCD" if option != key], size)
        rows[column] = np.where(rows[column], key, wrong)
    return rows


def by_rows(rows):
    return rows.melt(rows.columns.difference(COLUMNS), var_name="Question", value_name="Answer")


def item_list(*years, **changes):
    """`changes` has, by question of the last year, the cells to change."""
    last = paper(years[-1]).astype(object).set_index("column", drop=False)
    for column, cells in changes.items():
        last.loc[column, list(cells)] = list(cells.values())
    return pd.concat([*map(paper, years[:-1]), last])


def workspace(folder, listed, files, plan=ENTRY + SUBJECT):
    make(folder, {f"{year}.csv": rows for year, rows in files.items()}, plan)
    content = listed if isinstance(listed, bytes) else csv(listed).encode()
    (folder / "items.csv").write_bytes(content)
    return folder
