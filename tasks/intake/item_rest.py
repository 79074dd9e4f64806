"""Items that go against the rest of their test, as one with a wrong answer key does."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from data_contracts.manifest import Notice
from data_contracts.spelling import fold
from equating_core.data.scale import Floats
from equating_core.vocabulary import Key

# In standard errors of a correlation of 0, which are 1 / √n.
_SIGNIFICANT = 2.5


class ItemRestCorrelations:
    """For each item x and the rest r of its test: n, Σx, Σr, Σx², Σr² and Σxr, over any files."""

    def __init__(self) -> None:
        self._sums: dict[tuple[Key, str], Floats] = {}
        self._headers: dict[str, str] = {}

    def add(self, table: Key, headers: Sequence[str], points: Floats, sizes: Floats) -> None:
        """`points` has a row for each item, in which NaN earns nothing, and `sizes` its weights."""
        counted = sizes > 0
        x = np.nan_to_num(points[:, counted], copy=False)
        weights = sizes[counted].astype(float)
        total = x.sum(axis=0)
        n = np.full(len(x), weights.sum())
        sum_x = x @ weights
        sum_xx = x**2 @ weights
        sum_x_total = x @ (weights * total)
        sum_r = total @ weights - sum_x
        sum_rr = total**2 @ weights - 2 * sum_x_total + sum_xx
        by_item = np.column_stack([n, sum_x, sum_r, sum_xx, sum_rr, sum_x_total - sum_xx])
        for header, sums in zip(headers, by_item, strict=True):
            self._add(table, header, sums)

    def include(self, other: "ItemRestCorrelations") -> None:
        for (table, item), sums in other._sums.items():
            self._add(table, other._headers[item], sums)

    def _add(self, table: Key, header: str, sums: Floats) -> None:
        item = fold(header)
        self._headers.setdefault(item, header)
        self._sums[table, item] = self._sums.get((table, item), 0) + sums

    def notices(self) -> Iterator[Notice]:
        for (table, item), sums in self._sums.items():
            n, x, r, xx, rr, xr = sums.tolist()
            spreads = n * xx - x**2, n * rr - r**2
            if min(spreads) <= 1e-9 * n**2:  # everyone has the same points
                continue
            correlation = (n * xr - x * r) / math.sqrt(math.prod(spreads))
            if correlation < -_SIGNIFICANT / math.sqrt(n):
                message = (
                    f'the item "{self._headers[item]}" goes against the rest of its test: abler '
                    f"candidates do worse on it (a correlation of {correlation:.2f}). "
                    "Check its answer key."
                )
                yield Notice(message=message, table=table)
