"""Items that go against the rest of their test, as one with a wrong answer key does."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from data_contracts.manifest import Flag
from data_contracts.spelling import fold
from equating_core.data.scale import Floats
from equating_core.vocabulary import Key
from tasks.intake.answers import Answers, Choices

# In standard errors of a correlation of 0, which are 1 / √n.
_SIGNIFICANT = 2.5
_ABLEST = 0.25  # the share of candidates, by their score

_Item = tuple[Key, str]


class ItemRestCorrelations:
    """For each item x and the rest r of its test: n, Σx, Σr, Σx², Σr² and Σxr, over any files."""

    def __init__(self) -> None:
        self._sums: dict[_Item, Floats] = {}
        self._headers: dict[_Item, str] = {}
        # By score and option, how many chose it. A key or no answer counts under "".
        self._choices: dict[_Item, Counter[tuple[float, str]]] = defaultdict(Counter)

    def add(self, answers: Answers, sizes: Floats) -> None:
        """`sizes` says how many candidates each row stands for. An empty cell earns nothing."""
        if not (counted := sizes > 0).any():
            return
        weights, total = sizes[counted].astype(float), answers.score[counted]
        scores, ranks = np.unique(total, return_inverse=True)
        for header, points in answers.points.items():
            x, item = np.nan_to_num(points[counted], copy=False), (answers.key, fold(header))
            r = total - x if header in answers.scored else total
            weighted_x, weighted_r = weights * x, weights * r
            sums = [weights.sum(), weighted_x.sum(), weighted_r.sum()]
            sums += [weighted_x @ x, weighted_r @ r, weighted_x @ r]
            self._sums[item] = self._sums.get(item, 0) + np.array(sums)
            self._headers.setdefault(item, header)
            if choices := answers.choices.get(header):
                chosen = np.nan_to_num(choices.chosen[counted], nan=len(choices.options))
                self._count(
                    item, choices, scores, ranks + len(scores) * chosen.astype(int), weights
                )

    def _count(
        self, item: _Item, choices: Choices, scores: Floats, cells: Floats, weights: Floats
    ) -> None:
        for cell, size in enumerate(np.bincount(cells, weights).tolist()):
            option, rank = divmod(cell, len(scores))
            is_wrong = option < len(choices.options) and not choices.is_key[option]
            self._choices[item][scores[rank], choices.options[option] if is_wrong else ""] += size

    def flags(self) -> Iterator[Flag]:
        """One for each table that has such items. Its value is their lowest correlation."""
        found: dict[Key, list[tuple[float, float, str]]] = defaultdict(list)
        for item, sums in self._sums.items():
            n, x, r, xx, rr, xr = sums.tolist()
            spreads = n * xx - x**2, n * rr - r**2
            if min(spreads) <= 1e-9 * n**2:  # everyone has the same points
                continue
            correlation = (n * xr - x * r) / math.sqrt(math.prod(spreads))
            if correlation < (limit := -_SIGNIFICANT / math.sqrt(n)):
                found[item[0]].append((correlation, limit, self._words(item, correlation)))
        for key, items in found.items():
            value, limit, _ = min(items)
            message = f"{'; '.join(words for _, _, words in items)}. Check the answer key"
            yield Flag(
                **key._asdict(), kind="suspect_key", value=value, threshold=limit, message=message
            )

    def _words(self, item: _Item, correlation: float) -> str:
        words = f'abler candidates do worse on the item "{self._headers[item]}"'
        words += f" (a correlation of {correlation:.2f} with the rest)"
        counts, ablest, lowest = self._choices[item], Counter[str](), math.inf
        for (score, option), size in sorted(counts.items(), reverse=True):
            if score < lowest and ablest.total() >= _ABLEST * counts.total():
                break
            ablest[option], lowest = ablest[option] + size, score
        if chosen := max(filter(None, +ablest), key=ablest.__getitem__, default=None):
            words += (
                f", and {ablest[chosen] / ablest.total():.0%} of the ablest chose {chosen.upper()}"
            )
        return words
