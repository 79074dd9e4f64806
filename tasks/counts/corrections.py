"""Joining kept counts to fresh ones, where a kept term carries scores from a forgotten year.

If such a term's extracts are corrected, those scores stay with every profile that is unchanged.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from data_contracts.administration import year_of
from data_contracts.counts import CarriedScores, Counts, SubjectCounts
from data_contracts.plan.keys import Plan
from tasks.counts.kept import Kept
from tasks.counts.studies import cohort

# Beyond this, a profile of the same size may well hold other candidates.
_MOST_CHANGED = 0.05

# A measured covariate's subject, the administration in which its score was earned, and that score.
_Carried = tuple[str, str | None, float | None]


def with_kept(plan: Plan, fresh: Sequence[Counts], kept: Kept) -> tuple[list[Counts], list[str]]:
    """Join kept counts to fresh ones, and warn of each term whose kept counts are out of date."""
    carrying = {
        (whole.administration, *whole.subjects): (alone, whole) for alone, whole in kept.carrying
    }
    counts, warnings = list(kept.years), []
    for now in fresh:
        pair = carrying.get((now.administration, *now.subjects))
        if pair is None:
            counts.append(now)
        elif _same(plan, pair[0], now):
            # An anchor pairs scores within one term, so the extracts still tell all of it.
            subjects = {
                name: whole.model_copy(update={"anchors": now.subjects[name].anchors})
                for name, whole in pair[1].subjects.items()
            }
            counts.append(pair[1].model_copy(update={"subjects": subjects}))
        else:
            mended = corrected(*pair, now, kept.before)
            counts.append(mended or now)
            effect = (
                "Their scores from then are kept as counted, as far as they can be placed."
                if mended
                else "So much has changed that their scores from then are lost."
            )
            warnings.append(
                f"The results of {now.administration} have changed, "
                f"and some of its candidates also sat before {kept.before}. {effect}"
            )
    return counts, warnings


def _same(plan: Plan, then: Counts, now: Counts) -> bool:
    """Whether the links see two counts as equal. A covariate added since makes no difference."""
    plan, family = plan.as_of(now.administration), list(now.subjects)
    try:
        old, new = (cohort(plan, family, [counts], fine=False) for counts in (then, now))
    except ValueError:  # the plan has since lost one of their levels or scores
        return False
    totals = [[(s.read, s.absent) for s in counts.subjects.values()] for counts in (then, now)]
    return old.digest == new.digest and totals[0] == totals[1]


class _Part(NamedTuple):
    """One subject's part of a profile."""

    score: float | None
    levels: tuple[tuple[str, str | None], ...]
    carried: tuple[_Carried, ...]


_Profile = tuple[_Part, ...]


def corrected(alone: Counts, whole: Counts, now: Counts, before: int) -> Counts | None:
    """Restore forgotten years' covariate scores to corrected counts; None if too much changed.

    `alone` and `whole` are the term's counts before the correction, without those scores and with
    them. The scores can stay with each profile that the correction leaves alone, since its
    candidates are then the same as before.
    """
    then, profiles = _profiles(alone), _profiles(now)
    if (then - profiles).total() > _MOST_CHANGED * then.total():
        return None
    carriers: dict[_Profile, Counter[_Profile]] = defaultdict(Counter)
    for profile, size in _profiles(whole).items():
        if (bare := _without_forgotten(profile, before)) != profile:
            carriers[bare][profile] = size
    for bare, sizes in carriers.items():
        if sizes.total() <= then[bare] <= profiles[bare]:
            profiles[bare] -= sizes.total()
            profiles.update(sizes)
    profiles = +profiles
    subjects = {}
    for at, (name, subject) in enumerate(now.subjects.items()):
        parts = [profile[at] for profile in profiles]
        resits = whole.subjects[name].resits
        lost = [pair for pair in resits if year_of(pair.earlier_administration) < before]
        subjects[name] = subject.model_copy(
            update={
                "score": [part.score for part in parts],
                "levels": {c: [dict(part.levels).get(c) for part in parts] for c in subject.levels},
                "carried": {
                    other: CarriedScores(
                        administration=[part.carried[k][1] for part in parts],
                        score=[part.carried[k][2] for part in parts],
                    )
                    for k, other in enumerate(subject.carried)
                },
                "resits": [*lost, *subject.resits],
            }
        )
    return now.model_copy(update={"sizes": list(profiles.values()), "subjects": subjects})


def _profiles(counts: Counts) -> Counter[_Profile]:
    def part(subject: SubjectCounts, row: int) -> _Part:
        levels = [(name, column[row]) for name, column in subject.levels.items()]
        carried = [(n, c.administration[row], c.score[row]) for n, c in subject.carried.items()]
        return _Part(subject.score[row], tuple(levels), tuple(carried))

    profiles = Counter[_Profile]()
    for row, size in enumerate(counts.sizes):
        profiles[tuple(part(subject, row) for subject in counts.subjects.values())] += size
    return profiles


def _without_forgotten(profile: _Profile, before: int) -> _Profile:
    def kept(name: str, source: str | None, score: float | None) -> _Carried:
        return (name, None, None) if source and year_of(source) < before else (name, source, score)

    return tuple(part._replace(carried=tuple(kept(*c) for c in part.carried)) for part in profile)
