"""Synthetic exports."""

import io

import numpy as np
import pandas as pd


class Office:
    """Draws the columns of an export."""

    def __init__(self, seed=0):
        self.random = np.random.default_rng(seed)

    def scores(self, size, top=40):
        return self.random.binomial(top, 1 / (1 + np.exp(self.random.normal(-0.2, 0.9, size))))

    def ids(self, size):
        return self.random.choice(9_000_000, size, replace=False) + 1_000_000

    def names(self, size):
        letters = self.random.choice(list("bcdfgklmprstvz"), (size, 8))
        return ["".join(each).title() for each in letters]

    def items(self, size, count):
        chance = 1 / (1 + np.exp(self.random.normal(size=(size, 1))))
        return self.random.binomial(1, chance, (size, count))

    def counts(self, size, top=40):
        return np.bincount(self.scores(size, top), minlength=top + 1)

    def marks(self, size, top=40, ids=None):
        ids = self.ids(size) if ids is None else ids
        return pd.DataFrame({"šifra": ids, "bodovi": self.scores(size, top)})


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for title, rows in sheets.items():
            rows.to_excel(book, sheet_name=title, index=False, startrow=2)
            book.sheets[title].write(0, 0, "Synthetic results")
    return content.getvalue()
