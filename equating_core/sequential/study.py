"""What a sequential equating is computed from: subjects, their links, and profile counts."""

import contextlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from equating_core.data.digest import digest
from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Indices, Scale
from equating_core.sequential.anchors import Anchor, Items, ItemSet, ItemSums, SumsNotKeptError
from equating_core.vocabulary import DESIGNS, Key, LinkDesign, Method


@dataclass(frozen=True)
class Bands:
    """A measured covariate: another subject's score, cut at inclusive upper bounds."""

    subject: str
    upper_bounds: tuple[float, ...]


@dataclass(frozen=True)
class Link:
    """An equating to `target`. NEC without any `covariates` is the same as EG.

    `gain` is what re-sitters learned, in standard deviations of the baseline's scores.
    An anchor link takes these `items` of its `anchor` or, with none, the whole of it.
    With `random_groups`, candidates were assigned to the two forms by chance. With
    `unlike_groups`, they are known to differ.
    Checks narrow both groups: to a covariate and its level (`within`), or by the scores that are
    `left_out`, as indices of the scale with -1 for the highest.
    """

    target: str
    covariates: tuple[str, ...] = ()
    method: Method = field(default_factory=Method)
    design: LinkDesign = "nec"
    gain: float = 0
    random_groups: bool = False
    anchor: str | None = None
    items: Items = ()
    within: tuple[str, str] | None = None
    left_out: tuple[int, ...] = ()
    unlike_groups: bool = False

    @property
    def compares_groups(self) -> bool:
        return DESIGNS[self.design].compares_groups

    def narrowed(self, covariate: str, level: str) -> "Link":
        others = tuple(name for name in self.covariates if name != covariate)
        return replace(self, covariates=others, within=(covariate, level))


@dataclass(frozen=True)
class Subject:
    """A subject's forms, and the links from each towards its baseline.

    `scales` has every administration, in the order of time, and `links` all but the baseline.
    """

    baseline: str
    scales: Mapping[str, Scale]
    links: Mapping[str, Link]
    leave_out_scores: tuple[float, ...] = ()
    reliability: float | None = None

    @property
    def baseline_scale(self) -> Scale:
        return self.scales[self.baseline]

    def chain(self, administration: str) -> list[str]:
        """The administrations whose links lead from this one to the baseline."""
        if administration == self.baseline:
            return []
        return [administration, *self.chain(self.links[administration].target)]


@dataclass(frozen=True, eq=False)
class Carried:
    """Each result's score in another subject, earned in `administrations[source]`.

    `source` is -1, and `score` 0, where the candidate has no such score.
    """

    administrations: tuple[str, ...]
    source: Indices
    score: Indices


@dataclass(frozen=True, eq=False)
class Pairs:
    """Candidates counted by a `paired` score, such as an earlier sitting's, and their `score`."""

    paired: Indices
    score: Indices
    sizes: Floats


@dataclass(frozen=True, eq=False)
class Results:
    """One subject's results, as parallel arrays of indices into the profiles, scale and levels.

    A level is -1 where it is unknown. `resits` is by the administration last sat, and `anchors` by
    the anchor. Both stand apart from the profiles, which decide the bootstrap's draws.
    """

    profile: Indices
    score: Indices
    levels: Mapping[str, Indices]
    carried: Mapping[str, Carried] = field(default_factory=dict)
    resits: Mapping[str, Pairs] = field(default_factory=dict)
    anchors: Mapping[str, Pairs] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Cohort:
    """An administration's candidates, counted by distinct profile across subjects.

    `sample` identifies them where the administration's name does not. `term` is the same for one
    term of every year, and for all its forms.
    """

    sizes: Floats
    results: Mapping[str, Results]
    sample: Hashable = None
    year: int = 0
    term: str = ""

    @cached_property
    def digest(self) -> str:
        """Digest the cohort's counts, without anchors, which matter only to links that use them."""
        results = {name: replace(found, anchors={}) for name, found in self.results.items()}
        return digest(self.sizes, results)


@dataclass(frozen=True, eq=False)
class Study:
    """Subjects that serve as each other's covariates, and the cohorts that took them.

    `item_sums` has the sets of an anchor's items that links and checks take, and no others.
    """

    subjects: Mapping[str, Subject]
    covariates: Mapping[str, tuple[str, ...] | Bands]
    cohorts: Mapping[str, Cohort]
    anchors: Mapping[str, Anchor] = field(default_factory=dict)
    item_sums: Mapping[ItemSet, ItemSums] = field(default_factory=dict)

    @property
    def links(self) -> dict[Key, Link]:
        """The link of every table but the baselines."""
        return {
            Key(subject, administration): link
            for subject, forms in self.subjects.items()
            for administration, link in forms.links.items()
        }

    def forms_in_term(self, subject: str, administration: str) -> list[str]:
        """A subject's administrations in the same year and term as this one, itself included."""
        own = self.cohorts[administration]
        if not own.term:
            return [administration]
        held = ((name, self.cohorts[name]) for name in self.subjects[subject].scales)
        return [name for name, its in held if (its.year, its.term) == (own.year, own.term)]

    def sums(self, anchor: str, administration: str, items: Items) -> ItemSums:
        known = self.anchors[anchor].items
        columns = sorted(known[name].columns[administration] for name in items)
        try:
            return self.item_sums[ItemSet(anchor, administration, tuple(columns))]
        except KeyError:
            raise SumsNotKeptError(
                f"{administration} is forgotten, and its sums over these {len(items)} items of "
                f"the anchor {anchor} were not kept",
                "Link to a term that is kept.",
            ) from None

    def pairs(self, subject: str, administration: str, anchor: str, items: Items) -> Pairs:
        """A term's scores beside those on these `items` or, with none, on the whole anchor."""
        if not items:
            return self.cohorts[administration].results[subject].anchors[anchor]
        counted = self.sums(anchor, administration, items).score
        try:
            totals = self.anchors[anchor].scale_of(items).index(counted.total)
        except ValueError as error:
            raise EquatingError(
                f"in {administration}, on {len(items)} items of the anchor {anchor}, the {error}",
                "Correct the anchor's step, or its items' points.",
            ) from None
        scores = self.subjects[subject].scales[administration].index(counted.points)
        return Pairs(totals, scores, counted.sizes)

    def depends_on_bands(self, subject: str) -> bool:
        """Whether sequential and standard GKE can differ for this subject."""
        return any(
            result.carried
            for cohort in self.cohorts.values()
            if (result := cohort.results.get(subject))
        )

    def bands(self, covariates: tuple[str, ...]) -> dict[str, Bands]:
        """The measured covariates among these, with their bands."""
        return {name: c for name in covariates if isinstance(c := self.covariates[name], Bands)}

    def links_behind(self, subject: str, administration: str) -> dict[Key, Link]:
        """Every link that a table rests on: its own first, then its chain's and its bands'."""
        links: dict[Key, Link] = {}
        waiting = [Key(subject, administration)]
        while waiting:
            subject, administration = key = waiting.pop(0)
            link = self.subjects[subject].links.get(administration)
            if link is None or key in links:
                continue
            links[key] = link
            waiting.append(Key(subject, link.target))
            for bands in self.bands(link.covariates).values():
                for group in (administration, link.target):
                    carried = self.cohorts[group].results[subject].carried[bands.subject]
                    waiting += [Key(bands.subject, source) for source in carried.administrations]
        return links

    def tables_behind(self, subject: str, administration: str) -> list[Key]:
        """The table itself, both ends of every link behind it, and the baselines of their bands."""
        tables = {Key(subject, administration)}
        for key, link in self.links_behind(subject, administration).items():
            tables |= {key, Key(key.subject, link.target)}
            for bands in self.bands(link.covariates).values():
                tables.add(Key(bands.subject, self.subjects[bands.subject].baseline))
        return sorted(tables)

    def fingerprint(self, subject: str, administration: str) -> str:
        """Digest the counts and the method from which a table follows."""
        parts: list[object] = [subject, administration]
        for key, link in self.links_behind(subject, administration).items():
            covariates = (*link.covariates, *(link.within or ())[:1])
            parts.append((key, link, [self.covariates[name] for name in covariates]))
            if link.anchor:
                parts += self._anchor_counts(*key, link)
        for linked, name in self.tables_behind(subject, administration):
            forms = self.subjects[linked]
            one_form = replace(forms, scales={name: forms.scales[name]}, links={})
            parts.append((linked, one_form, self.cohorts[name].digest))
        return digest(parts)

    def _anchor_counts(self, subject: str, administration: str, link: Link) -> list[object]:
        """The anchor counts that enter a link's fingerprint.

        A link that lacks them cannot be fitted, and says so itself.
        """
        anchor = str(link.anchor)
        parts: list[object] = [self.anchors[anchor].scale_of(link.items)]
        for end in (administration, link.target):
            with contextlib.suppress(KeyError, EquatingError):
                parts.append(self.pairs(subject, end, anchor, link.items))
        return parts

    def with_links(self, links: Mapping[Key, Link]) -> "Study":
        """The same candidates, with these links in place of the planned ones."""
        subjects = {
            name: replace(
                forms, links={a: links.get(Key(name, a), old) for a, old in forms.links.items()}
            )
            for name, forms in self.subjects.items()
        }
        return replace(self, subjects=subjects)
