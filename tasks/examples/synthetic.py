"""Three years of a synthetic school-leaving exam, with the true conversion of every form.

Everyone sits the native language, and most sit English. Those who fail either may sit the whole
exam again, a little abler: most in the fall, and some in the next spring. Abilities are in
standard deviations of a spring's first attempts, roughly.
"""

import gzip
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from data_contracts.administration import Administration
from equating_core.data.scale import Floats, Indices, Mask

# Wide enough for a form's expected score to run from none to all of its items.
_ABILITIES = np.linspace(-20, 20, 8001)
DEMO_GAPS = {"2019-fall": -0.8}

_YEARS = 2017, 2018, 2019
# Items, the mean difficulty of a usual form, and the pass score on the baseline's scale.
_SUBJECTS = {"nl": (50, -0.75, 22), "el": (95, -0.95, 42)}
_SCHOOL_TYPES, _ATTEMPTS = ("academic", "non_academic"), ("first", "repeated")
# The usual number of first attempts, and the share of them from academic schools.
_NEWCOMERS = {"spring": (40_000, 0.32), "fall": (2_000, 0.15)}
_SCHOOL_MEANS, _ENGLISH_UPTAKE = np.array([0.6, -0.3]), 0.75
_WITHIN_SCHOOL = 0.8 * np.array([[1, 0.6], [0.6, 1]])
# Of those who fail in a term, the shares who come back one term later, and two.
_RETURNING = {"spring": (0.65, 0.25), "fall": (0.05, 0.0)}


@dataclass(frozen=True, eq=False)
class SyntheticForm:
    """Items of one point each, under the two-parameter logistic model."""

    slopes: Floats
    difficulties: Floats

    @classmethod
    def draw(cls, items: int, difficulty: float, random: np.random.Generator) -> "SyntheticForm":
        """New items, whose mean difficulty is `difficulty`."""
        spread = random.normal(0, 0.8, items)
        return cls(random.lognormal(-0.1, 0.2, items), difficulty + spread - spread.mean())

    def sit(self, abilities: Floats, random: np.random.Generator) -> Indices:
        """Each candidate answers every item. Returns their totals."""
        return np.asarray(self.answers(abilities, random).sum(axis=1), dtype=np.intp)

    def answers(self, abilities: Floats, random: np.random.Generator) -> Mask:
        """Whether each candidate (row) gets each item (column) right."""
        chances = self._chances(abilities)
        return random.random(chances.shape) < chances

    def true_scores(self, baseline: "SyntheticForm") -> Floats:
        """For each raw score, the expected score on `baseline` at the ability that expects it."""
        own, other = (form._chances(_ABILITIES).sum(axis=1) for form in (self, baseline))
        return np.asarray(np.interp(np.arange(len(self.slopes) + 1), own, other))

    def _chances(self, abilities: Floats) -> Floats:
        chances: Floats = expit(self.slopes * (abilities[:, None] - self.difficulties))
        return chances


class Exam(NamedTuple):
    """A row for each result, and a row for each form's raw score with its `true_score`."""

    results: pd.DataFrame
    truth: pd.DataFrame


def draw_exam(seed: int = 0, gaps: Mapping[str, float] = DEMO_GAPS) -> Exam:
    """`gaps` says by how much a term's first attempts are abler than their school type says."""
    # The forms and the conditions of each term have a stream of their own, which no gap moves.
    setting, random = np.random.default_rng(seed).spawn(2)
    # An earlier year, which is not reported, gives the first spring its repeaters.
    terms = [(year, term) for year in (_YEARS[0] - 1, *_YEARS) for term in _NEWCOMERS]
    forms = {
        (subject, *sitting): SyntheticForm.draw(items, setting.normal(difficulty, 0.15), setting)
        for sitting in terms
        for subject, (items, difficulty, _) in _SUBJECTS.items()
    }
    usual_learning = setting.uniform(0.1, 0.3)
    results, truth = [], []
    waiting: dict[int, list[pd.DataFrame]] = {}
    next_id = 1
    for order, (year, term) in enumerate(terms):
        name = str(Administration(year, term))
        size, academic = _NEWCOMERS[term] * setting.normal(1, 0.02, 2)
        gap = setting.normal(0, 0.015) + gaps.get(name, 0)
        learning = setting.normal(usual_learning, 0.02)
        newcomers = _newcomers(next_id + np.arange(round(size)), academic, gap, random)
        next_id += len(newcomers)
        repeaters = [_after_study(own, learning, random) for own in waiting.pop(order, [])]
        people = pd.concat([newcomers, *repeaters])
        failed = np.zeros(len(people), dtype=bool)
        for subject, (_, _, pass_score) in _SUBJECTS.items():
            form, sits = forms[subject, year, term], people[subject].notna().to_numpy()
            scores = form.sit(people[subject].to_numpy()[sits], random)
            true = form.true_scores(forms[subject, _YEARS[0], "spring"])
            failed[sits] |= true[scores] < pass_score - 0.5
            if year in _YEARS:
                ids, schools, attempts = people[["id", "school", "attempt"]].to_numpy()[sits].T
                results.append(result_rows(year, term, subject, ids, scores, schools, attempts))
                truth.append(truth_rows(subject, name, true))
        delay = 1 + np.searchsorted(np.cumsum(_RETURNING[term]), random.random(len(people)))
        for later in (1, 2):
            waiting.setdefault(order + later, []).append(people[failed & (delay == later)])
    return Exam(pd.concat(results), pd.concat(truth))


def write_extracts(results: pd.DataFrame, folder: Path) -> None:
    """A file for each year."""
    named = results.assign(candidate_id=[f"S{number:07d}" for number in results["candidate_id"]])
    for year, rows in named.groupby("year"):
        content = rows.to_csv(index=False, lineterminator="\n").encode()
        (folder / f"synthetic-{year}.csv.gz").write_bytes(gzip.compress(content, 3, mtime=0))


def result_rows(
    year: int,
    term: str,
    subject: str,
    ids: Indices,
    scores: Indices,
    schools: Indices,
    attempts: Indices,
) -> pd.DataFrame:
    """In the starter plan's columns. `schools` and `attempts` are places among its levels."""
    return pd.DataFrame(
        {
            "candidate_id": ids,
            "year": year,
            "term": term,
            "subject": subject,
            "score": scores,
            "school_type": pd.Categorical.from_codes(schools, pd.Index(_SCHOOL_TYPES)),
            "attempt": pd.Categorical.from_codes(attempts, pd.Index(_ATTEMPTS)),
        }
    )


def truth_rows(subject: str, administration: str, true: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "subject": subject,
            "administration": administration,
            "raw_score": np.arange(len(true)),
            "true_score": true.round(5),
        }
    )


def _newcomers(
    ids: Indices, academic: float, gap: float, random: np.random.Generator
) -> pd.DataFrame:
    """With an ability in each subject that they sit."""
    school = (random.random(len(ids)) >= academic).astype(int)
    own = random.multivariate_normal([0, 0], _WITHIN_SCHOOL, len(ids), method="cholesky")
    nl, el = own.T + _SCHOOL_MEANS[school] + gap
    el[random.random(len(ids)) >= _ENGLISH_UPTAKE] = np.nan
    return pd.DataFrame({"id": ids, "school": school, "attempt": 0, "nl": nl, "el": el})


def _after_study(
    people: pd.DataFrame, learning: float, random: np.random.Generator
) -> pd.DataFrame:
    nl, el = random.normal(learning, 0.15, (2, len(people)))
    return people.assign(attempt=1, nl=people["nl"] + nl, el=people["el"] + el)
