"""The `items` check, and a short anchor's margin: `python -m benchmarks.anchor_items`.

Real items are dealt into two forms with a common part, and real candidates into two groups by
something outside both forms. The leaks are simulated. Each trial is read from files, through a map.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.cases import study_from_files
from benchmarks.judged import OFF, Judged, judged, rms, share
from benchmarks.two_forms import FILES, Exam, deal_forms, true_link
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from equating_core.data.errors import EquatingError
from equating_core.data.scale import Indices, Mask

GROUP_SIZE = 2000
_REFERENCE, _NEW = "2001-spring", "2002-spring"
_SETTINGS = {
    "extracts": [
        {"files": "extracts/{year}.csv", "constants": {"term": "spring", "subject": "test"}}
    ],
}


@dataclass(frozen=True)
class Trial:
    """`new` and `reference` are the forms' items, which include `common` if it is `internal`."""

    exam: Exam
    common: Indices
    new: Indices
    reference: Indices
    internal: bool
    is_new: Mask

    @property
    def apart(self) -> float:
        """The groups' difference on the reference form, in its SD within them."""
        scores = self.exam.total(self.reference)
        groups = scores[self.is_new], scores[~self.is_new]
        within = np.sqrt((groups[0].var() + groups[1].var()) / 2)
        return float(abs(groups[0].mean() - groups[1].mean()) / within)


def dealt(exam: Exam, length: int, internal: bool, slope: float, seed: Sequence[int]) -> Trial:
    """A fifth of the items are held out. `slope` ties the groups to the score on those."""
    random, count = np.random.default_rng(seed), len(exam.maxima)
    common, outside, own = np.split(random.permutation(count), [length, length + count // 5])
    new, reference = deal_forms(exam, own, common if internal else common[:0], random)
    held_out = exam.total(outside)
    chance = expit(slope * (held_out - held_out.mean()) / held_out.std())
    return Trial(exam, common, new, reference, internal, random.random(len(chance)) < chance)


def table(trial: Trial, leaked: int = 0, known_to: float = 0) -> Judged | None:
    """The first `leaked` common items earn full points for a share of the new group.

    None if the link is refused.
    """
    random, exam = np.random.default_rng(0), trial.exam
    knows = np.flatnonzero(random.random(len(exam.points)) < known_to)
    with_leak = replace(exam, points=exam.points.copy())
    with_leak.points[np.ix_(knows, trial.common[:leaked])] = exam.maxima[trial.common[:leaked]]
    terms = {
        2001: _extract(exam, trial.reference, trial.common)[~trial.is_new],
        2002: _extract(with_leak, trial.new, trial.common)[trial.is_new],
    }
    longest = exam.maxima[trial.new].sum()
    true = true_link(with_leak.total(trial.new), exam.total(trial.reference), longest)
    samples = {
        year: rows.sample(min(len(rows), GROUP_SIZE), random_state=random)
        for year, rows in terms.items()
    }
    plan = _plan(trial, int(terms[2001]["score"].quantile(0.2, interpolation="higher")))
    try:
        (found,) = judged(plan, study_from_files(plan, samples), lambda *_: true)
    except EquatingError:
        return None
    return found


def _extract(exam: Exam, form: Indices, common: Indices) -> pd.DataFrame:
    items = {f"item_{item}": exam.points[:, item] for item in common}
    return pd.DataFrame({"score": exam.total(form), **items})


def _plan(trial: Trial, pass_score: int) -> Plan:
    maxima = trial.exam.maxima
    items = {
        f"item_{item}": {
            _REFERENCE: f"item_{item}",
            _NEW: f"item_{item}",
            "points": int(maxima[item]),
        }
        for item in trial.common
    }
    subject = {
        "max_score": int(maxima[trial.reference].sum()),
        "max_score_by_administration": {_NEW: int(maxima[trial.new].sum())},
        "pass_score": pass_score,
        "baseline": _REFERENCE,
        "links": [{"from": "*", "to": _REFERENCE, "design": "anchor", "anchor": "common"}],
    }
    anchor = {"subject": "test", "internal": trial.internal, "items": items}
    keys = {**_SETTINGS, "anchors": {"common": anchor}, "subjects": {"test": subject}}
    return parse_plan(keys)


def trials(lengths: Sequence[int], slopes: Sequence[float], seeds: int) -> Iterator[Trial]:
    """An anchor has at most a third of a file's items."""
    for number, file in enumerate(FILES):
        exam = Exam.read(file)
        kinds = itertools.product(lengths, (True, False), slopes, range(seeds))
        for case, (length, internal, slope, _) in enumerate(kinds):
            length = min(length, len(exam.maxima) // 3)
            yield dealt(exam, length, internal, slope, [number, case])


def natural_groups() -> Iterator[Trial]:
    for number, (file, traits) in enumerate(FILES.items()):
        exam = Exam.read(file)
        kinds = itertools.product(traits, (0, 1), (8, 20), (True, False), range(2))
        for case, (trait, level, length, internal, _) in enumerate(kinds):
            trial = dealt(exam, min(length, len(exam.maxima) // 3), internal, 0, [number, case, 1])
            yield replace(trial, is_new=exam.people[trait].to_numpy() == level)


def report(title: str, results: Sequence[Judged | None]) -> None:
    tables = [table for table in results if table]
    unnoticed = [table.verdict == "consistent" and abs(table.error) > OFF for table in tables]
    lines = {
        "refused": len(results) - len(tables),
        "disputed": share([table.verdict == "disputed" for table in tables]),
        "disputed by items": share(["items" in table.disputed_by for table in tables]),
        "disputed by cohort": share(["cohort" in table.disputed_by for table in tables]),
        f"no conflict found, yet over {OFF} SD off": share(unnoticed),
        "true mark in range": share([table.held[0] for table in tables]),
        "error": f"{rms([table.error for table in tables]):.3f} SD",
        "without the named items": f"{rms([table.error_without_drift for table in tables]):.3f} SD",
        "median margin": f"{np.median([table.margin for table in tables]):.2f} SD",
    }
    print(title, *(f"{name}: {value}" for name, value in lines.items()), sep="\n  ", flush=True)


def main() -> None:
    alike = list(trials(lengths=(8, 20), slopes=(-0.4, 0, 0.4), seeds=4))
    leaks = itertools.cycle(itertools.product((1, 2), (0.4, 0.6, 0.8, 1.0)))
    report(
        "One or two items known to 40% or more (targets: disputed 95%, in range 95%, unnoticed "
        "at most 3%, 0.10 SD without the named items)",
        [table(trial, *leak) for trial, leak in zip(alike, leaks, strict=False)],
    )
    report("No leak (target: at most 8% disputed by items)", [table(trial) for trial in alike])
    report("Three items known to 20%", [table(trial, 3, 0.2) for trial in alike])
    report(
        "Natural groups, no leak (target: at most 25% disputed by items)",
        [table(trial) for trial in natural_groups()],
    )
    unlike = trials(lengths=(5,), slopes=(-1.8, -1.2, 1.2, 1.8), seeds=6)
    report(
        "Five items, groups 0.6 SD or more apart (target: in range 90%)",
        [table(trial) for trial in unlike if trial.apart >= 0.6],
    )


if __name__ == "__main__":
    main()
