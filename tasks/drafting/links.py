"""From what a subject's links may assume to the links themselves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from data_contracts.administration import Administration
from data_contracts.plan.keys import RELATIVE_TARGETS
from tasks.drafting.answers import Link

PREVIOUS, PREVIOUS_YEAR = RELATIVE_TARGETS
_PAPERS_BANDS = [50, 60, 70, 80, 100]


@dataclass
class Designs:
    """`years` joins a term to its like in other years, and `terms` another term to the baseline's.

    `by_chance` says that the forms of one term were handed out by chance.
    """

    years: Link
    terms: dict[str, Link] = field(default_factory=dict)
    by_chance: bool = False


def equivalent(who: str) -> Link:
    assumes = f"Assumes that {who} are equally able."
    return Link({"design": "eg"}, assumes)


def adjusted(covariates: Sequence[str]) -> Link:
    same = " and ".join(filter(None, [", ".join(covariates[:-1]), covariates[-1]]))
    assumes = f"Assumes that candidates with the same {same} are equally able in both terms."
    return Link({"design": "nec", "covariates": list(covariates)}, assumes)


def anchored(**keys: str) -> Link:
    assumes = "Assumes that the common items were equally hard in both terms."
    return Link({"design": "anchor", **keys}, assumes)


def resat(gain: float) -> Link:
    assumes = f"Assumes that those who sat both terms gained {gain:g} standard deviations between."
    return Link({"design": "resit", "gain": gain}, assumes)


UNEQUATED = Link({"design": "identity"}, "Not equated: assumes that the papers are equally hard.")
_BY_CHANCE = Link(
    {"to": PREVIOUS, "design": "eg", "random_groups": True},
    "Assumes that a term's versions were handed out by chance.",
)


def bands(scale: Mapping[str, Any]) -> list[int]:
    """The paper's bands in percent, but for those that hold no score of a short scale."""
    points = (scale.get("max_score", 100) - scale.get("min_score", 0)) / scale.get("step", 1)
    by_top = {round(points) * percent // 100: percent for percent in reversed(_PAPERS_BANDS)}
    return sorted(by_top.values())


def bridge(held: Sequence[Administration], baseline: Administration, term: str) -> Administration:
    """The sitting that joins its term to the baseline: the first after it, or else the last."""
    own = [each.whole_term for each in held if each.term == term]
    earlier = {each.whole_term for each in held[: [a.whole_term for a in held].index(baseline)]}
    return next((each for each in own if each not in earlier), own[-1])


def links(
    held: Sequence[Administration], baseline: Administration, designs: Designs
) -> Iterator[Link]:
    """`held` are the subject's administrations, in order. The first link that matches is used."""
    years = designs.years
    if designs.by_chance or years.keys.get("to") == PREVIOUS_YEAR:
        forms = (
            _BY_CHANCE if designs.by_chance else replace(years, keys={**years.keys, "to": PREVIOUS})
        )
        yield from (_link(later, baseline, forms) for later in _later_forms(held))
    # Links of these designs hold between any two terms, even those that are still to come.
    is_general = years.keys["design"] in ("nec", "anchor") and years.keys.get("to") != PREVIOUS_YEAR
    if is_general and all(design == years for design in designs.terms.values()):
        yield _link("*", baseline, years)
        return
    for term in sorted([baseline.term, *designs.terms], key=lambda term: -term.count("-")):
        design, first = designs.terms.get(term), bridge(held, baseline, term)
        if design is None:
            yield _link(f"*-{term}", baseline, years)
        elif design.keys == years.keys:
            yield _link(f"*-{term}", baseline, design)
        else:
            if "to" in years.keys:
                first = next(each.whole_term for each in held if each.term == term)
            terms = list(dict.fromkeys(each.whole_term for each in held))
            is_resit = design.keys["design"] == "resit"
            yield _link(str(first), terms[terms.index(first) - 1] if is_resit else baseline, design)
            yield _link(f"*-{term}", first, years)


def _link(source: str, target: Administration, design: Link) -> Link:
    return Link({"from": source, "to": str(target), **design.keys}, design.assumes)


def _later_forms(held: Sequence[Administration]) -> list[str]:
    """The forms that are not their term's first: as a pattern, unless that fits a first one too."""
    firsts = {each.whole_term: each for each in reversed(held)}.values()
    found = []
    for each in held:
        ending = f"-{each.term}-{each.form}"
        if each not in firsts:
            is_ambiguous = any(str(first).endswith(ending) for first in firsts)
            found.append(str(each) if is_ambiguous else f"*{ending}")
    return list(dict.fromkeys(found))
