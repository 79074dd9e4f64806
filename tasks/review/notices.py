"""Warnings of a plan that asks more of a link than it can give on these data."""

from collections.abc import Iterator, Mapping

from data_contracts.manifest import Notice
from data_contracts.schemas import FITS, Rows
from equating_core.sequential.diagnostics import NARROW_SHARE
from equating_core.sequential.estimate import Estimate

_MOST_UNEQUAL_LENGTHS = 0.8


def link_notices(estimates: Mapping[str, Estimate], rows: Rows) -> list[Notice]:
    notices = list(_narrow_links(rows))
    for subject, estimate in estimates.items():
        notices += _unequal_resits(estimate, subject)
    return notices


def _narrow_links(rows: Rows) -> Iterator[Notice]:
    """Overlap weights pass over the kinds of candidate that one group lacks."""
    for row in rows[FITS]:
        if row.method == "sequential" and row.share_used < NARROW_SHARE:
            message = (
                f"its link rests on {row.share_used:.0%} of the candidates of {row.sample}. "
                "The other group has nobody like the rest."
            )
            yield Notice(message=message, table=row[:2])


def _unequal_resits(estimate: Estimate, subject: str) -> Iterator[Notice]:
    forms = estimate.study.subjects[subject]
    for name, link in forms.links.items():
        shorter, longer = sorted(len(forms.scales[end]) - 1 for end in (name, link.target))
        if link.design == "resit" and shorter < _MOST_UNEQUAL_LENGTHS * longer:
            message = (
                f"its form and that of {link.target} differ in length by more than a fifth, "
                "which biases a resit link. Preview another design beside it."
            )
            yield Notice(message=message, table=(subject, name))
