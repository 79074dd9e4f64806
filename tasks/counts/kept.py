"""The counts that stand in for the records of forgotten years."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.counts import Counts
from data_contracts.manifest import Forgotten
from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal
from tasks.counts.corrections import corrected
from tasks.counts.studies import cohort
from tasks.workspace import RESTORE, hash_mismatch, replacing


@dataclass(frozen=True)
class Kept:
    """The counts of the years `before` one, and of later years that carried scores from them.

    Each of `carrying` is what a year's extracts give alone, and what they gave with those scores.
    """

    before: int = 0
    years: Sequence[Counts] = ()
    carrying: Sequence[tuple[Counts, Counts]] = ()

    def administrations(self, subject: str) -> list[str]:
        return [counts.administration for counts in self.years if subject in counts.subjects]


def read_kept(folder: Path, forgotten: Forgotten | None) -> Kept:
    if forgotten is None:
        return Kept()
    years, carrying = [], []
    for kept in forgotten.counts:
        if kept.instead_of is None:
            years.append(_read(folder, kept.sha256))
        else:
            carrying.append((_read(folder, kept.instead_of), _read(folder, kept.sha256)))
    return Kept(forgotten.before, years, carrying)


def _read(folder: Path, sha256: str) -> Counts:
    if cause := hash_mismatch(folder / f"{sha256}.json", sha256):
        raise Refusal(Problem(cause, RESTORE, f"archive/counts/{sha256}.json"))
    return Counts.model_validate_json((folder / f"{sha256}.json").read_bytes())


def write_counts(folder: Path, counts: Counts) -> str:
    """Returns the SHA-256 that names the file."""
    content = counts.model_dump_json().encode()
    sha256 = hashlib.sha256(content).hexdigest()
    with replacing(folder / f"{sha256}.json") as partial:
        partial.write_bytes(content)
    return sha256


def with_kept(plan: Plan, fresh: Sequence[Counts], kept: Kept) -> tuple[list[Counts], list[str]]:
    """All the counts, and a warning for each term whose kept counts no longer stand for it."""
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
    """As far as the links can tell, so that a covariate added since makes no difference."""
    plan, family = plan.as_of(now.administration), list(now.subjects)
    try:
        old, new = (cohort(plan, family, [counts], fine=False) for counts in (then, now))
    except ValueError:  # the plan has since lost one of their levels or scores
        return False
    totals = [[(s.read, s.absent) for s in counts.subjects.values()] for counts in (then, now)]
    return old.digest == new.digest and totals[0] == totals[1]
