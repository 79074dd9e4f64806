"""The steps that `run` and `audit` share, from count tables to conversion tables."""

from threadpoolctl import threadpool_limits

from data_contracts.manifest import BootstrapRecord
from data_contracts.plan import Plan
from data_contracts.plan_rules import equating_order
from data_contracts.schemas import Tables
from flows.steps import step
from tasks.equating.batches import Batches
from tasks.equating.conversions import Estimates, bootstrap, equate_subject


def compute_tables(
    plan: Plan, estimates: Estimates, batches: Batches
) -> tuple[Tables, list[BootstrapRecord]]:
    tables = Tables()
    # More BLAS threads are slower at this size, and could change the last digits.
    with threadpool_limits(1):
        for subject in equating_order(plan):
            step(f"equate {subject}", equate_subject, estimates[subject], subject, tables)
    if not any(subject.method.bootstrap for subject in plan.subjects.values()):
        return tables, []
    studies = list(dict.fromkeys(estimate.study for estimate in estimates.values()))
    return tables, step("bootstrap", bootstrap, plan, studies, tables, batches)
