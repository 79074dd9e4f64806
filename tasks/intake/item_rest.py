"""Items that go against the rest of their test, as one with a wrong answer key does."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from data_contracts.manifest import Flag
from data_contracts.spelling import fold
from equating_core.data.scale import Floats
from equating_core.vocabulary import Key
from tasks.intake.answers import Answers, Choices

# In standard errors of a correlation of 0, which are 1 / √n.
_SIGNIFICANT = 2.5
_ABLEST = 0.25  # the share of candidates, by their score on the rest of the test


class ItemRestCorrelations:
    """Gathers each item's answers over any number of files, and flags the suspect ones."""

    def __init__(self) -> None:
        self._items: dict[Key, dict[str, _Item]] = defaultdict(dict)

    def add(self, answers: Answers, sizes: Floats) -> None:
        """`sizes` says how many candidates each row stands for. An empty cell earns nothing."""
        if not (counted := sizes > 0).any():
            return
        weights, total = sizes[counted].astype(float), answers.score[counted]
        totals, ranks = np.unique(total, return_inverse=True)
        for header, points in answers.points.items():
            item = self._items[answers.key].setdefault(fold(header), _Item(header))
            x, is_scored = np.nan_to_num(points[counted], copy=False), header in answers.scored
            item.sums += _sums(x, total - x if is_scored else total, weights)
            if choices := answers.choices.get(header):
                options = len(choices.options)
                chosen = np.nan_to_num(choices.chosen[counted], nan=options).astype(int)
                cells = np.bincount(chosen * len(totals) + ranks, weights).astype(float)
                item.count(choices, cells, totals, worth=x.max() if is_scored else 0)

    def flags(self) -> Iterator[Flag]:
        """One for each table that has suspect items. Its value is their lowest correlation."""
        for key, items in self._items.items():
            suspects = {item: why for item in items.values() if (why := item.suspicion())}
            if suspects:
                worst = min(suspects, key=lambda item: _correlation(item.sums))
                yield Flag(
                    **key._asdict(),
                    kind="suspect_key",
                    value=_correlation(worst.sums),
                    threshold=_limit(worst.sums) if _is_negative(worst.sums) else 0,
                    message=f"{'; '.join(suspects.values())}. Check the answer key",
                )


@dataclass(frozen=True)
class _Rival:
    """A wrong option, and the `share` of the ablest who chose it.

    `sums` are those of choosing a key and the rest of the test, among those who chose a key or it.
    """

    option: str
    share: float
    sums: Floats


@dataclass(eq=False)
class _Item:
    """`sums` are those of its points and the rest of its test.

    With a key, `choices` counts candidates by their score on the rest, by whether they chose a key,
    and by the wrong option that they chose, which is "" for a key or no answer.
    """

    header: str
    sums: Floats = field(default_factory=lambda: np.zeros(6))
    choices: Counter[tuple[float, bool, str]] = field(default_factory=Counter)

    def count(self, choices: Choices, cells: Floats, totals: Floats, worth: float) -> None:
        """`cells` counts by option, and within that by total. A key adds `worth` to a total."""
        for cell in np.flatnonzero(cells).tolist():
            option, rank = divmod(cell, len(totals))
            is_answered = option < len(choices.options)
            is_key = is_answered and bool(choices.is_key[option])
            wrong = choices.options[option] if is_answered and not is_key else ""
            self.choices[round(totals[rank] - worth * is_key, 9), is_key, wrong] += cells[cell]

    def suspicion(self) -> str:
        """Why its key may be wrong, or nothing."""
        correlation, name = _correlation(self.sums), f'the item "{self.header}"'
        figure = f"a correlation of {correlation:.2f} with the rest"
        rival = self._rival()
        if rival and not self.sums[1]:
            words = f"nobody chose the key of {name}"
        # A hard item's distractor often goes with ability more than its right key does, so a rival
        # counts only against a key whose own correlation is negative.
        elif _is_negative(self.sums) or (correlation < 0 and rival and _is_negative(rival.sums)):
            words = f"abler candidates do worse on {name} ({figure})"
        else:
            return ""
        if rival and rival.share:
            words += f", and {rival.share:.0%} of the ablest chose {rival.option.upper()}"
        return words

    def _rival(self) -> _Rival | None:
        """The wrong option that most of the ablest chose, unless nobody chose a wrong one."""
        if not any(wrong for _, _, wrong in self.choices):
            return None
        cells, counts = zip(*sorted(self.choices.items(), reverse=True), strict=True)
        rest, is_key, wrong = map(np.array, zip(*cells, strict=True))
        sizes = np.array(counts, dtype=float)
        ablest = sizes * (rest >= rest[np.searchsorted(sizes.cumsum(), _ABLEST * sizes.sum())])
        options = filter(None, np.unique(wrong).tolist())
        shares = {each: float(np.average(wrong == each, weights=ablest)) for each in options}
        option = max(shares, key=shares.__getitem__)
        chose_either = sizes * (is_key | (wrong == option))
        return _Rival(option, shares[option], _sums(1.0 * is_key, rest, chose_either))


def _sums(x: Floats, r: Floats, weights: Floats) -> Floats:
    """n, Σx, Σr, Σx², Σr² and Σxr."""
    weighted_x, weighted_r = weights * x, weights * r
    firsts = weights.sum(), weighted_x.sum(), weighted_r.sum()
    return np.array([*firsts, weighted_x @ x, weighted_r @ r, weighted_x @ r])


def _correlation(sums: Floats) -> float:
    """Pearson's, or 0 where either variable is the same for everyone."""
    n, x, r, xx, rr, xr = sums.tolist()
    spreads = n * xx - x**2, n * rr - r**2
    if min(spreads) <= 1e-9 * n**2:
        return 0.0
    return float((n * xr - x * r) / math.sqrt(math.prod(spreads)))


def _limit(sums: Floats) -> float:
    return -_SIGNIFICANT / math.sqrt(sums[0])


def _is_negative(sums: Floats) -> bool:
    """Whether the correlation is significantly below 0."""
    return _correlation(sums) < _limit(sums)
