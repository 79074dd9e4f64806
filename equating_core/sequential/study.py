"""What a sequential equating is computed from: subjects, their links, and profile counts."""

import hashlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from equating_core.data.scale import Floats, Indices, Scale
from equating_core.vocabulary import (
    DESIGNS,
    Key,
    LinkDesign,
    Method,
)


@dataclass(frozen=True)
class Bands:
    """A measured covariate: another subject's score, cut at inclusive upper bounds."""

    subject: str
    upper_bounds: tuple[float, ...]


@dataclass(frozen=True)
class Link:
    """An equating to `target`. NEC without any `covariates` is the same as EG.

    `gain` is what re-sitters learned, in standard deviations of the baseline's scores.
    Cross-checks narrow both groups: to a covariate and its level (`within`), or by leaving out
    the scores at some places of the scale, where -1 is the highest (`without_places`).
    """

    target: str
    covariates: tuple[str, ...] = ()
    method: Method = field(default_factory=Method)
    design: LinkDesign = "nec"
    gain: float = 0
    within: tuple[str, str] | None = None
    without_places: tuple[int, ...] = ()

    @property
    def compares_groups(self) -> bool:
        return DESIGNS[self.design].compares_groups

    def narrowed(self, covariate: str, level: str) -> "Link":
        others = tuple(name for name in self.covariates if name != covariate)
        return replace(self, covariates=others, within=(covariate, level))


@dataclass(frozen=True)
class Subject:
    """`scales` has every administration, in the order of time, and `links` all but the baseline."""

    baseline: str
    scales: Mapping[str, Scale]
    links: Mapping[str, Link]
    leave_out_scores: tuple[float, ...] = ()
    reliability: float | None = None

    @property
    def baseline_scale(self) -> Scale:
        return self.scales[self.baseline]

    def route(self, administration: str) -> list[str]:
        """The administrations whose links lead from this one to the baseline."""
        if administration == self.baseline:
            return []
        return [administration, *self.route(self.links[administration].target)]


@dataclass(frozen=True, eq=False)
class Carried:
    """Each result's score in another subject, earned in `administrations[source]`.

    `source` is -1, and `score` 0, where the candidate has no such score.
    """

    administrations: tuple[str, ...]
    source: Indices
    score: Indices


@dataclass(frozen=True, eq=False)
class Resits:
    """Candidates counted by their score in one earlier sitting and their score now."""

    earlier: Indices
    score: Indices
    sizes: Floats


@dataclass(frozen=True, eq=False)
class Results:
    """One subject's results, as parallel arrays of places in the profiles, scale and levels.

    A level is -1 where it is unknown. `resits` is by the administration last sat. It stands apart
    from the profiles, which decide the bootstrap's draws.
    """

    profile: Indices
    score: Indices
    levels: Mapping[str, Indices]
    carried: Mapping[str, Carried] = field(default_factory=dict)
    resits: Mapping[str, Resits] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Cohort:
    """An administration's candidates, counted by distinct profile across subjects.

    `sample` identifies them where the administration's name does not.
    """

    sizes: Floats
    results: Mapping[str, Results]
    sample: Hashable = None

    @cached_property
    def digest(self) -> str:
        """Equal for cohorts with equal counts."""
        arrays: dict[tuple[str, ...], object] = {(): self.sizes}
        for subject, own in self.results.items():
            arrays[subject, "score"] = own.profile, own.score
            arrays |= {(subject, "level", name): level for name, level in own.levels.items()}
            for name, carried in own.carried.items():
                arrays[subject, "carried", name, *carried.administrations] = (
                    carried.source,
                    carried.score,
                )
            for name, pairs in own.resits.items():
                arrays[subject, "resits", name] = pairs.earlier, pairs.score, pairs.sizes
        digest = hashlib.sha256()
        for key, values in arrays.items():
            digest.update(repr(key).encode() + np.asarray(values, dtype="<f8").tobytes())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Study:
    """Subjects that serve as each other's covariates, and the cohorts that took them."""

    subjects: Mapping[str, Subject]
    covariates: Mapping[str, tuple[str, ...] | Bands]
    cohorts: Mapping[str, Cohort]

    def depends_on_bands(self, subject: str) -> bool:
        """Whether sequential and standard GKE can differ for this subject."""
        return any(
            result.carried
            for cohort in self.cohorts.values()
            if (result := cohort.results.get(subject))
        )

    def bands(self, covariates: tuple[str, ...]) -> dict[str, Bands]:
        """The measured ones among these covariates."""
        return {name: c for name in covariates if isinstance(c := self.covariates[name], Bands)}

    def links_behind(self, subject: str, administration: str) -> dict[Key, Link]:
        """Every link that a table rests on: its own first, then its route's and its bands'."""
        links: dict[Key, Link] = {}
        waiting = [(subject, administration)]
        while waiting:
            subject, administration = key = waiting.pop(0)
            link = self.subjects[subject].links.get(administration)
            if link is None or key in links:
                continue
            links[key] = link
            waiting.append((subject, link.target))
            for bands in self.bands(link.covariates).values():
                for group in (administration, link.target):
                    carried = self.cohorts[group].results[subject].carried[bands.subject]
                    waiting += [(bands.subject, source) for source in carried.administrations]
        return links

    def fingerprint(self, subject: str, administration: str) -> str:
        """Equal for two tables that follow from the same counts by the same method."""
        parts: list[object] = [subject, administration]
        tables = {(subject, administration)}
        for (owner, name), link in self.links_behind(subject, administration).items():
            parts.append((owner, name, link))
            tables |= {(owner, name), (owner, link.target)}
            for covariate in (*link.covariates, *(link.within or ())[:1]):
                parts.append(self.covariates[covariate])
            for bands in self.bands(link.covariates).values():
                tables.add((bands.subject, self.subjects[bands.subject].baseline))
        for owner, name in sorted(tables):
            plan = self.subjects[owner]
            settings = plan.baseline, plan.scales[name], plan.leave_out_scores, plan.reliability
            parts.append((owner, name, settings, self.cohorts[name].digest))
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def with_links(self, links: Mapping[Key, Link]) -> "Study":
        """The same candidates, with these links in place of the planned ones."""
        subjects = {
            name: replace(
                plan, links={a: links.get((name, a), old) for a, old in plan.links.items()}
            )
            for name, plan in self.subjects.items()
        }
        return replace(self, subjects=subjects)
