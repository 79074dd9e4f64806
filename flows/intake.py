"""The steps that `check`, `run` and `audit` share, from files to count tables."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ParamSpec, Protocol, TypeVar

from data_contracts.manifest import Account, Reading, Validation
from data_contracts.plan import Plan
from data_contracts.problems import Refusal
from equating_core.study import Study
from flows.cli import display, summary
from tasks.counts.accounts import account, check_left_out, unused_settings, unusual_administrations
from tasks.counts.tabulate import tabulate
from tasks.intake.ingest import ingest
from tasks.intake.sources import Inputs, snapshot
from tasks.intake.validate import validate_extracts
from tasks.intake.warehouse import Warehouse, new_warehouse
from tasks.workspace import Workspace

P = ParamSpec("P")
T = TypeVar("T")


class Step(Protocol):
    def __call__(self, name: str, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T: ...


@dataclass(frozen=True)
class Intake:
    readings: list[Reading]
    validation: list[Validation]
    studies: list[Study]
    accounts: list[Account]
    warnings: list[str]

    def administrations(self) -> dict[str, list[str]]:
        return {
            name: list(subject.scales)
            for study in self.studies
            for name, subject in study.subjects.items()
        }


def take_in(step: Step, inputs: Inputs, warehouse: Warehouse, scratch: Path) -> Intake:
    plan = inputs.plan
    ingested = step("ingest", ingest, inputs, warehouse, scratch)
    with warnings_on_refusal(ingested.warnings):
        validation = step(
            "validate extracts", validate_extracts, plan, warehouse, ingested.problems
        )
        studies, accounts, warnings = step("tabulate", _tabulate, plan, warehouse)
    return Intake(ingested.readings, validation, studies, accounts, ingested.warnings + warnings)


def _tabulate(plan: Plan, warehouse: Warehouse) -> tuple[list[Study], list[Account], list[str]]:
    studies = tabulate(plan, warehouse)
    accounts = account(plan, warehouse, studies)
    warnings = [
        *check_left_out(plan, accounts),
        *unused_settings(plan, accounts),
        *unusual_administrations(plan, studies),
    ]
    return studies, accounts, warnings


def check(workspace: Workspace, plan: Plan) -> None:
    """The intake alone. It needs no Prefect server, so staff get their answer sooner."""
    with (
        workspace.scratch() as scratch,
        new_warehouse(scratch, list(plan.declared())) as warehouse,
    ):
        intake = take_in(_plain_step, snapshot(workspace, plan, scratch), warehouse, scratch)
        warnings = intake.warnings + warehouse.install(workspace)
    summary.show_accounts(intake.accounts)
    display.warn(warnings)
    display.say(
        f"The plan and the extracts passed {len(intake.validation)} checks. Nothing was published.",
        "bold green",
    )


def _plain_step(name: str, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    with display.working(name):
        return work(*args, **kwargs)


@contextlib.contextmanager
def warnings_on_refusal(warnings: list[str]) -> Iterator[None]:
    """A warning, such as a file that was not read, often explains a refusal."""
    try:
        yield
    except Refusal:
        display.warn(warnings)
        raise
