"""Everything that a release says about its tables: diagnostics, impact, flags, model checks."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from data_contracts.manifest import BootstrapRecord, Flag, LinkRecord, ModelCheck
from data_contracts.plan import Plan
from data_contracts.plan_rules import equating_order
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import IMPACT, Tables
from tasks.equating.conversions import Estimates
from tasks.review.diagnostics import diagnose
from tasks.review.flags import flags
from tasks.review.impact import impact
from tasks.review.model_fit import check_model


@dataclass(frozen=True)
class Review:
    links: list[LinkRecord]
    flags: list[Flag]
    model_checks: list[ModelCheck]


def review(
    plan: Plan,
    estimates: Estimates,
    tables: Tables,
    bootstrap: Sequence[BootstrapRecord],
    strict: bool,
) -> Review:
    """Add the diagnostic tables. With `strict`, any flag is a refusal."""
    links, checks = [], []
    with threadpool_limits(1):
        for subject in equating_order(plan):
            links += diagnose(plan, estimates[subject], subject, tables)
            checks += check_model(plan, estimates[subject], subject, tables)
    tables[IMPACT].extend(impact(plan, tables))
    raised = flags(plan, tables, bootstrap)
    if strict and raised:
        remedy = "Have them reviewed, then run without --strict or change [flags] in the plan."
        raise Refusal(
            *(
                Problem(f"{flag.subject} {flag.administration}: {flag.message}", "")
                for flag in raised
            ),
            Problem(f"--strict publishes nothing while there are flags ({len(raised)})", remedy),
        )
    return Review(links, raised, checks)
