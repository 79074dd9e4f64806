"""Warnings of a plan that asks more of a link or a check than it can give on these data."""

from collections.abc import Iterator, Mapping

from data_contracts.plan import Plan
from data_contracts.schemas import FITS, Rows
from equating_core.sequential.diagnostics import NARROW_SHARE
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Subject

# In standard deviations of the baseline's scores. The checks are meant to catch the first.
_WIDEST_DTM, _USUAL_DTM = 0.35, 0.1
_MOST_UNEQUAL_LENGTHS = 0.8


def cautions(plan: Plan, estimates: Mapping[str, Estimate], rows: Rows) -> list[str]:
    found = list(_narrow_links(plan, rows))
    for name, estimate in estimates.items():
        subject = estimate.study.subjects[name]
        found += _wide_dtm(plan, name, subject, estimate.sd(name))
        found += _unequal_resits(plan.title(name), subject)
    return found


def _narrow_links(plan: Plan, rows: Rows) -> Iterator[str]:
    """Overlap weights pass over the kinds of candidate that one group lacks."""
    for row in rows[FITS]:
        if row.method == "sequential" and row.share_used < NARROW_SHARE:
            yield (
                f"{plan.title(row.subject)} {row.administration}: "
                f"its link rests on {row.share_used:.0%} of the candidates of {row.sample}. "
                "The others have no like in the other group."
            )


def _wide_dtm(plan: Plan, name: str, subject: Subject, sd: float) -> Iterator[str]:
    """On a scale such as 1.0 to 10.0, the default of one point lets gross errors pass."""
    step = subject.baseline_scale.step
    dtm = max((plan.method_for(name, term).dtm for term in subject.links), default=0)
    if sd and dtm > max(step, _WIDEST_DTM * sd):
        yield (
            f"{plan.title(name)}: dtm = {dtm:g} is {dtm / sd:.1f} standard deviations, "
            "and no check disputes a smaller error. "
            f"Set dtm = {max(step, _USUAL_DTM * sd):.2g} under [subjects.{name}.method]."
        )


def _unequal_resits(title: str, subject: Subject) -> Iterator[str]:
    for name, link in subject.links.items():
        shorter, longer = sorted(len(subject.scales[own]) - 1 for own in (name, link.target))
        if link.design == "resit" and shorter < _MOST_UNEQUAL_LENGTHS * longer:
            yield (
                f"{title} {name}: its form and that of {link.target} differ in length "
                "by more than a fifth, which biases a resit link. Preview another design beside it."
            )
