"""Counting the sets of an anchor's items that links and checks take, and no others.

Which sets those are depends on what the screen finds in the sets before. So the links and the
screens are tried here, on a study that counts each set when it is first asked for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from data_contracts.counts import Counts, ItemSumCounts
from data_contracts.plan.keys import Plan
from equating_core.sensitivity.checks import item_screens
from equating_core.sequential.anchors import ItemSet, ItemSums
from equating_core.sequential.study import Study
from equating_core.vocabulary import Judging
from tasks.counts.anchor_counts import item_sums
from tasks.counts.anchors import anchor_terms, core_item_sums, core_sums
from tasks.intake.warehouse import Warehouse


class _OnDemand(dict[ItemSet, ItemSums]):
    """The sums on sets of an anchor's items, each counted when it is first asked for.

    `added` has the sets that were counted. A year before `forgotten` has no more to give.
    """

    def __init__(
        self, plan: Plan, warehouse: Warehouse, counts: Sequence[Counts], forgotten: int
    ) -> None:
        super().__init__(core_item_sums(plan, counts))
        self._plan, self._warehouse = plan, warehouse
        self._countable = [each for each in counts if each.year >= forgotten]
        self.added: dict[ItemSet, ItemSumCounts] = {}

    def __missing__(self, wanted: ItemSet) -> ItemSums:
        anchor, administration = wanted.anchor, wanted.administration
        (headers,) = anchor_terms(self._plan, anchor, self._countable)[administration].headers
        self.added[wanted] = item_sums(
            self._plan, self._warehouse, anchor, administration, headers, wanted.columns
        )
        self[wanted] = core_sums(self._plan, anchor, administration, self.added[wanted])
        return self[wanted]


def with_item_sets(
    plan: Plan,
    warehouse: Warehouse,
    counts: Sequence[Counts],
    studies: Mapping[str, Study],
    forgotten: int,
) -> tuple[list[Counts], dict[str, Study]]:
    """Add the item sums that links and checks take. Years before `forgotten` get no more."""
    sums = _OnDemand(plan, warehouse, counts, forgotten)
    for subject in dict.fromkeys(anchor.subject for anchor in plan.anchors.values()):
        study = replace(studies[subject], item_sums=sums)
        for name in study.subjects[subject].links:
            # With no check skipped, so that the counts do not depend on the plan's checks.
            item_screens(Judging(), study, subject, name)
    complete = {study: replace(study, item_sums=dict(sums)) for study in studies.values()}
    return (
        [_with_sums(each, sums.added) for each in counts],
        {subject: complete[study] for subject, study in studies.items()},
    )


def _with_sums(counts: Counts, added: Mapping[ItemSet, ItemSumCounts]) -> Counts:
    subjects = {}
    for subject, counted in counts.subjects.items():
        anchors = {}
        for name, anchor in counted.anchors.items():
            place = name, counts.administration
            more = [sums for at, sums in added.items() if (at.anchor, at.administration) == place]
            anchors[name] = anchor.model_copy(update={"sums": [*anchor.sums, *more]})
        subjects[subject] = counted.model_copy(update={"anchors": anchors})
    return counts.model_copy(update={"subjects": subjects})
