"""False alarms and hits of the flag `suspect_key`: `python -m benchmarks.wrong_keys`.

The answers are synthetic, from the nominal response model, and the right option is always A.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, softmax

from data_contracts.manifest import Flag
from equating_core.data.scale import Floats
from equating_core.vocabulary import Key
from tasks.intake.answers import Answers, Choices
from tasks.intake.item_rest import ItemRestCorrelations

_OPTIONS = "abcd"
_LENGTHS = 60, 170
_SIZES = 100, 300, 1_000, 10_000
_PAPERS = 100
_EVERY = 20  # one item in so many has a distractor that attracts the fairly able


def options_chosen(random: np.random.Generator, size: int, items: int) -> Floats:
    """A row for each item, with NaN for no answer. The weak guess more, and omit more."""
    ability, rows = random.normal(size=size), []
    for item in range(items):
        if item % _EVERY:
            slope = random.lognormal(0.1, 0.35)
            slopes = slope * np.r_[1, random.normal(0, 0.25, 3).clip(max=0.6)]
            intercepts = np.r_[1.1 + slope * random.normal(0.3, 1), random.normal(0, 0.7, 3)]
        else:
            slopes = random.uniform(1, 2) * np.r_[1, random.uniform(0.4, 0.85), 0, 0]
            intercepts = np.r_[random.uniform(-1, 0.3), random.uniform(0.3, 1.2), 0, 0]
        chances = softmax(np.outer(slopes, ability) + intercepts[:, None], axis=0)
        chosen = (random.random(size) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
        guesses = random.random(size) < 0.4 * expit(-1.5 * (ability + 0.5))
        chosen = np.where(guesses, random.integers(len(_OPTIONS), size=size), chosen)
        omits = random.random(size) < expit(1.5 * item / items - 3.5 - ability)
        rows.append(np.where(omits, np.nan, chosen))
    return np.array(rows)


def flag_of(chosen: Floats, keys: Mapping[int, str]) -> Flag | None:
    """The paper's flag. `keys` has those that are not A alone, by the item's place."""
    choices = {
        f"Q{item}": Choices(row, _OPTIONS, np.isin([*_OPTIONS], [*keys.get(item, "a")]))
        for item, row in enumerate(chosen)
    }
    points = {
        header: np.isin(each.chosen, np.flatnonzero(each.is_key)).astype(float)
        for header, each in choices.items()
    }
    score, sizes = np.sum([*points.values()], axis=0), np.ones(chosen.shape[1])
    answers = Answers(Key("test", "2001-spring"), sizes > 0, score, points, [*points], choices)
    correlations = ItemRestCorrelations()
    correlations.add(answers, sizes)
    return next(correlations.flags(), None)


def main() -> None:
    print("Candidates  Right papers flagged  Wrong keys flagged  Of those, with the right option")
    for size in _SIZES:
        random, alarms, hits, named = np.random.default_rng(size), 0, 0, 0
        for paper in range(_PAPERS):
            items = _LENGTHS[paper % len(_LENGTHS)]
            chosen = options_chosen(random, size, items)
            two_keys, miskeyed = random.choice(items, 2, replace=False).tolist()
            alarms += flag_of(chosen, {two_keys: "ab"}) is not None
            flag = flag_of(chosen, {two_keys: "ab", miskeyed: random.choice([*_OPTIONS[1:]])})
            for words in flag.message.split("; ") if flag else ():
                if f'"Q{miskeyed}"' in words:
                    hits += 1
                    named += "ablest chose A" in words
        print(f"{size:10,} {alarms / _PAPERS:21.0%} {hits / _PAPERS:19.0%} {named / hits:32.0%}")


if __name__ == "__main__":
    main()
