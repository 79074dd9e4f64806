"""All that the plan says of one table, with every default, `since` and first match worked out."""

from dataclasses import dataclass

from data_contracts.plan.keys import Decision, Link, Method, Plan, Section, StandardInForce
from data_contracts.plan.study import form_scale
from equating_core import Scale
from equating_core.data.digest import digest
from equating_core.vocabulary import Key


@dataclass(frozen=True)
class Specification:
    """How a table is made. The baseline has no `link`, and most tables no `decision`."""

    key: Key
    scale: Scale
    baseline_scale: Scale
    link: Link | None
    method: Method
    standard: StandardInForce
    decision: Decision | None

    @property
    def fingerprint(self) -> str:
        """Digest the specification. A line of the plan for another term does not change it."""
        parts = vars(self).values()
        return digest([part.model_dump() if isinstance(part, Section) else part for part in parts])


def specification(plan: Plan, key: Key) -> Specification:
    subject = plan.subject_at(*key)
    return Specification(
        key=key,
        scale=form_scale(subject, key.administration),
        baseline_scale=form_scale(subject, subject.baseline),
        link=plan.link(*key),
        method=plan.method_for(*key),
        standard=StandardInForce(**subject.model_dump(include=set(StandardInForce.model_fields))),
        decision=plan.decision(*key),
    )
