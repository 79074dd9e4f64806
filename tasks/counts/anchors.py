"""What became of each anchor's results, and whether it can serve its subject."""

from collections.abc import Iterator, Mapping, Sequence

from data_contracts.counts import Counts
from data_contracts.manifest import Account, Notice
from data_contracts.plan import Plan
from equating_core.sequential.anchors import anchor_pairs
from equating_core.sequential.resit import FEWEST_PAIRS, correlation
from equating_core.sequential.study import Study
from tasks.counts.accounts import BY_PLAN
from tasks.counts.tabulate import totals
from tasks.intake.warehouse import Warehouse

# Below this, an anchor says little of how two groups differ in the subject.
_WEAK_CORRELATION = 0.6


def anchor_accounts(
    plan: Plan, counts: Sequence[Counts], studies: Mapping[str, Study], warehouse: Warehouse
) -> Iterator[Account]:
    """A result is used if the same candidate has a score in the anchor's subject in that term."""
    for name, anchor in plan.anchors.items():
        # The warehouse also has the terms in which the subject has no results, and so no counts.
        read = {term: (t["read"], t["absent"], 0) for term, t in totals(warehouse, name).items()}
        for each in counts:
            if (subject := each.subjects.get(anchor.subject)) and name in subject.anchors:
                found = subject.anchors[name]
                read[each.administration] = found.read, found.absent, sum(found.candidates)
        for term in sorted(read, key=plan.order):
            results, absent, paired = read[term]
            used = round(anchor_pairs(studies[anchor.subject], anchor.subject, term, name).sum())
            left_out = {
                f"no {anchor.subject} score in the same term": results - absent - paired,
                f"{BY_PLAN} of {anchor.subject}": paired - used,
            }
            yield Account(
                subject=name,
                administration=term,
                read=results,
                used=used,
                absent=absent,
                left_out={reason: lost for reason, lost in left_out.items() if lost},
            )


def anchor_notices(
    plan: Plan, accounts: Sequence[Account], studies: Mapping[str, Study]
) -> Iterator[Notice]:
    for name, anchor in plan.anchors.items():
        sat = [row for row in accounts if row.subject == name and row.read > row.absent]
        if not sat:
            yield Notice(
                message=f"The anchor {name} has no scores. "
                "Check its name and its columns, unless it is still to be sat."
            )
        for row in sat:
            key, scored = (anchor.subject, row.administration), row.read - row.absent
            pairs = anchor_pairs(studies[anchor.subject], *key, name)
            if row.used < max(FEWEST_PAIRS, (1 - plan.checks.warn_left_out) * scored):
                message = (
                    f"{row.used:,} of the {scored:,} scores on the anchor {name} can be paired "
                    f"with a score in the subject, and a link or check needs {FEWEST_PAIRS}. "
                    "Check that the extract is whole, and that the ids match."
                )
                yield Notice(message=message, table=key)
            if row.used >= FEWEST_PAIRS and (found := correlation(pairs)) < _WEAK_CORRELATION:
                message = (
                    f"its scores correlate only {found:.2f} with the anchor {name}, so a link or "
                    "check through that may be far off. Check the ids, or use a longer anchor."
                )
                yield Notice(message=message, table=key)
