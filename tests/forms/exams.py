"""A synthetic exam whose maths paper has two forms from 2024 on, handed out by chance."""

from functools import cache

import numpy as np
import pandas as pd

ITEMS = 20
# In logits. The first six questions of every form are the same.
HARDER = {"": 0, "A": -0.2, "B": 0.7}
PLAN = """
terms = ["June"]

[[extracts]]
files = "extracts/{year}.csv"
constants = { term = "June" }
columns = { form = "Version" }
items = { maths = "Q*" }

[subjects.maths]
max_score = 20
pass_score = 10
baseline = "2023-June"
links = [
  { from = "*-B", to = "previous", design = "eg", random_groups = true },
  { from = "*", to = "previous_year", design = "eg" },
]
"""


@cache
def _sitting(year, size):
    random = np.random.default_rng(year)
    ability = random.normal(0, 1, size)
    forms = random.choice(["A", "B"] if year > 2023 else [""], size)
    harder = np.outer([HARDER[form] for form in forms], np.arange(ITEMS) >= 6)
    chance = 1 / (1 + np.exp(np.tile([-0.6, 0.6], ITEMS // 2) + harder - ability[:, None]))
    points = (random.random(chance.shape) < chance).astype(int)
    rows = pd.DataFrame(points, columns=[f"Q{n}" for n in range(1, ITEMS + 1)])
    return rows.assign(
        candidate_id=[f"c{year}-{n}" for n in range(size)],
        Version=forms,
        english=random.binomial(30, 1 / (1 + np.exp(-ability))),
    )


def sitting(year, size=1200):
    return _sitting(year, size).copy()


def total(rows):
    return rows.filter(regex="^Q").sum(axis=1)


def years(*wanted):
    return {f"{year}.csv": sitting(year) for year in wanted}
