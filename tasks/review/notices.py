"""Warnings of a plan that asks more of a link than it can give on these data."""

from collections.abc import Iterator, Mapping

from data_contracts.manifest import Notice
from data_contracts.schemas import FITS, Rows
from equating_core.sequential.diagnostics import NARROW_SHARE
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import fitted_resits

_MOST_UNEQUAL_LENGTHS = 0.8


def link_notices(estimates: Mapping[str, Estimate], rows: Rows) -> list[Notice]:
    notices = list(_narrow_links(rows))
    for subject, estimate in estimates.items():
        notices += _resit_links(estimate, subject)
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


def _resit_links(estimate: Estimate, subject: str) -> Iterator[Notice]:
    forms = estimate.study.subjects[subject]
    for name, link in forms.links.items():
        if link.design != "resit":
            continue
        shorter, longer = sorted(len(forms.scales[end]) - 1 for end in (name, link.target))
        if shorter < _MOST_UNEQUAL_LENGTHS * longer:
            message = (
                f"its form and that of {link.target} differ in length by more than a fifth, "
                "which biases a resit link. Preview another design beside it."
            )
            yield Notice(message=message, table=(subject, name))
        if (resits := fitted_resits(estimate, subject, name)).overstates_reliability:
            message = (
                f"its re-sitters' two scores correlate {resits.correlation:.2f}, where its link "
                f"expects {resits.expected:.2f}, so the table is biased. Check that an id means "
                "the same person in both terms. If it does, set the subject's reliability to "
                "that of a retest: the correlation of two sittings in a whole cohort."
            )
            yield Notice(message=message, table=(subject, name))
