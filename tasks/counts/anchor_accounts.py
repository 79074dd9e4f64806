"""Where each of an anchor's results went, and whether the anchor is fit for use."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from data_contracts.counts import AnchorCounts, Counts
from data_contracts.manifest import Account, Notice
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, in_plan
from data_contracts.reasons import reason
from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats
from equating_core.sequential.anchor_links import require_anchor, unused_anchors
from equating_core.sequential.resit import FEWEST_PAIRS, correlation
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key
from tasks.counts.anchor_counts import totals
from tasks.counts.anchors import anchor_terms
from tasks.counts.kept import Kept
from tasks.intake.warehouse import Warehouse

# Below this, an anchor says little of how two groups differ in the subject.
_WEAK_CORRELATION = 0.6


def anchor_accounts(
    plan: Plan, counts: Sequence[Counts], warehouse: Warehouse
) -> Iterator[Account]:
    """Account for every result of each anchor.

    A result is used if the same candidate has a score in the anchor's subject in that term.
    """
    for name, anchor in plan.anchors.items():
        # The warehouse also has the terms in which the subject has no results, and so no counts.
        terms = {
            term: AnchorCounts(
                read=found.read, absent=found.absent, anchor_score=[], score=[], candidates=[]
            )
            for term, found in totals(warehouse, name).items()
        }
        terms |= anchor_terms(plan, name, counts)
        for term in sorted(terms, key=plan.order):
            found = terms[term]
            paired, used = sum(found.candidates), round(_pairs(plan, name, found).sum())
            left_out = {
                reason("no_score", anchor.subject): found.read - found.absent - paired,
                reason("leave_out_scores_of", anchor.subject): paired - used,
            }
            yield Account(
                subject=name,
                administration=term,
                read=found.read,
                used=used,
                absent=found.absent,
                left_out={code: lost for code, lost in left_out.items() if lost},
            )


def _pairs(plan: Plan, name: str, counted: AnchorCounts) -> Floats:
    """Candidates by steps of the score and of the anchor's, without the scores left out."""
    anchor = plan.anchors[name]
    subject = plan.subjects[anchor.subject]
    if not counted.candidates:
        return np.zeros((0, 0))
    scores = np.array([counted.score, counted.anchor_score])
    steps = (scores - scores.min(axis=1, keepdims=True)) / [[subject.step], [anchor.step]]
    rows, columns = np.rint(steps).astype(int)
    pairs = np.zeros((rows.max() + 1, columns.max() + 1))
    used = ~np.isin(counted.score, subject.leave_out_scores)
    np.add.at(pairs, (rows, columns), counted.candidates * used)
    return pairs


def anchor_notices(
    plan: Plan, counts: Sequence[Counts], accounts: Sequence[Account]
) -> Iterator[Notice]:
    for name, anchor in plan.anchors.items():
        terms = anchor_terms(plan, name, counts)
        sat = [row for row in accounts if row.subject == name and row.read > row.absent]
        if not sat:
            yield Notice(
                message=f"The anchor {name} has no scores. "
                "Check its name and its columns, unless it is still to be sat."
            )
        source = plan.list_behind(name) or f"anchors.{name}.items"
        for term in (term for term in anchor.administrations if term not in terms):
            yield Notice(
                message=f"{source} names {term}, which has no results on it. "
                "Check the year, unless that term is still to come."
            )
        for row in sat:
            key, scored = Key(anchor.subject, row.administration), row.read - row.absent
            if row.used < max(FEWEST_PAIRS, (1 - plan.checks.warn_left_out) * scored):
                message = (
                    f"{row.used:,} of the {scored:,} scores on the anchor {name} can be paired "
                    f"with a score in the subject, and a link or check needs {FEWEST_PAIRS}. "
                    "Check that the extract is whole, and that the ids match."
                )
                yield Notice(message=message, table=key)
            if row.used < FEWEST_PAIRS:
                continue
            found = correlation(_pairs(plan, name, terms[row.administration]))
            if found < _WEAK_CORRELATION:
                message = (
                    f"its scores correlate only {found:.2f} with the anchor {name}, so a link or "
                    "check through that may be far off. Check the ids, or use a longer anchor."
                )
                yield Notice(message=message, table=key)


def lost_checks(plan: Plan, studies: Mapping[str, Study]) -> Iterator[Notice]:
    """Warn of anchor checks that a forgotten term cannot serve, and that might have disputed."""
    if "anchor" in plan.cross_checks.skip:
        return
    for subject in dict.fromkeys(anchor.subject for anchor in plan.anchors.values()):
        for term in studies[subject].subjects[subject].links:
            for cause in unused_anchors(studies[subject], subject, term).not_kept:
                message = (
                    f"the anchor and its items cannot check this table, since {cause}. "
                    "If you have changed this term's items in the map, put them back."
                )
                yield Notice(message=message, table=Key(subject, term))


def unequal_anchors(plan: Plan, counts: Sequence[Counts], kept: Kept) -> Iterator[Problem]:
    """Refuse an anchor that is summed from more items in one term than in another.

    A total over fewer items looks like a weaker group, and nothing else would show it.
    """
    for name in (name for name, anchor in plan.anchors.items() if not anchor.items):
        terms = anchor_terms(plan, name, counts)
        first_with = dict(kept.anchor_lengths.get(name, {})) if terms else {}
        for term, counted in terms.items():
            for headers in counted.headers:
                first_with.setdefault(len(headers), term)
        if len(first_with) > 1:
            sums = " but of ".join(f"{count} items in {term}" for count, term in first_with.items())
            yield in_plan(
                f"anchors.{name}",
                f"it is the sum of {sums}, so it is not the same at both ends",
                f"Give each item's column in each term under [anchors.{name}.items], in place of "
                'its max_score and its "items" in [[extracts]]. A link then takes the items that '
                "both its ends have.",
            )


def unusable_maps(
    plan: Plan, counts: Sequence[Counts], studies: Mapping[str, Study]
) -> Iterator[Problem]:
    """Terms in which a map finds no answers, and links for which it has too few."""
    for name, anchor in plan.anchors.items():
        if not anchor.items:
            continue
        for term, counted in anchor_terms(plan, name, counts).items():
            if anchor.headers(term) and not counted.candidates:
                cause = f"no file has points of {term} in the columns that it names"
                remedy = "Correct the columns, or leave that term out of the map."
                yield in_plan(f"anchors.{name}.items", cause, remedy)
        study = studies[anchor.subject]
        for term, link in study.subjects[anchor.subject].links.items():
            try:
                if link.anchor == name:
                    require_anchor(study, anchor.subject, term, link)
            except EquatingError as error:
                cause = f"{anchor.subject} {term} to {link.target}: {error.cause}"
                yield Problem(cause, error.remedy, code="unusable_anchor")
