"""The equating stages, which a run and an audit share."""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar, TypeVarTuple

from data_contracts.plan_rules import equating_order
from tasks.counts.counted import Counted
from tasks.equating.batches import Batches
from tasks.equating.conversions import ConversionTable, Equated, equate
from tasks.equating.total_errors import Conversions, add_total_errors

Ts = TypeVarTuple("Ts")
T = TypeVar("T")


class Step(Protocol):
    """Runs a named piece of work: a flow does so as a task."""

    def __call__(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T: ...


def _directly(name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
    return work(*args)


def equate_subjects(
    counted: Counted, known: Mapping[str, ConversionTable], batches: Batches, step: Step = _directly
) -> Conversions:
    """Each subject after its measured covariates, as EL after NL; then the total errors."""
    equated: dict[str, Equated] = {}
    for subject in equating_order(counted.plan):
        covariates = [equated[name] for name in counted.plan.measured(subject)]
        equated[subject] = step(f"equate {subject}", equate, counted, subject, known, *covariates)
    return step("total errors", add_total_errors, batches, *equated.values())
