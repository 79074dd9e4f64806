"""The first two stages of a run: ingest the extracts, then validate and count them."""

import contextlib
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from data_contracts.counts import Counts
from data_contracts.manifest import Account, Flag, Notice, Paper, Reading, Validation
from data_contracts.plan.file import refusal
from data_contracts.plan.forms import with_forms
from data_contracts.plan.keys import Plan
from data_contracts.plan.rules import breaches
from data_contracts.problems import Problem, Refusal
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key
from tasks.counts import accounts, anchor_accounts
from tasks.counts.corrections import with_kept
from tasks.counts.decided_terms import misplaced_decisions
from tasks.counts.item_sets import with_item_sets
from tasks.counts.kept import Kept
from tasks.counts.plan_warnings import plan_warnings
from tasks.counts.pooled_forms import pooled_forms
from tasks.counts.studies import study
from tasks.counts.tabulate import tabulate
from tasks.intake.ingest import Ingested, ingest
from tasks.intake.sources import Inputs
from tasks.intake.validate import validate_extracts
from tasks.intake.warehouse import Warehouse, new_warehouse


@dataclass(frozen=True)
class Loaded:
    """Extracts in a warehouse, not yet validated."""

    inputs: Inputs
    warehouse: Warehouse
    ingested: Ingested


@dataclass(frozen=True)
class Counted:
    """Valid extracts as counts. `studies` gives each subject the study of its family.

    `faults` refuse a new release, but earlier versions published in spite of them.
    """

    inputs: Inputs
    readings: list[Reading]
    validation: list[Validation]
    counts: Sequence[Counts]
    studies: Mapping[str, Study]
    accounts: list[Account]
    notices: list[Notice]
    faults: Sequence[Problem] = ()
    papers: Sequence[Paper] = ()
    suspect_keys: Sequence[Flag] = ()

    @property
    def plan(self) -> Plan:
        return self.inputs.plan

    @property
    def warnings(self) -> list[str]:
        return [notice.text(self.plan) for notice in self.notices]


def load(inputs: Inputs, warehouse: Warehouse, scratch: Path) -> Loaded:
    return Loaded(inputs, warehouse, ingest(inputs, warehouse, scratch))


@contextlib.contextmanager
def loading(inputs: Inputs, scratch: Path) -> Iterator[Loaded]:
    """Ingest the extracts into a warehouse that ends with the block."""
    with (
        tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder,
        new_warehouse(Path(folder), list(inputs.plan.declared())) as warehouse,
    ):
        yield load(inputs, warehouse, Path(folder))


def validate_and_count(loaded: Loaded, kept: Kept) -> Counted:
    counted = recount(loaded, kept)
    if counted.faults:
        raise Refusal(*counted.faults)
    return counted


def recount(loaded: Loaded, kept: Kept) -> Counted:
    """Validate and count a published release's extracts, naming `faults` and not refusing them."""
    warehouse = loaded.warehouse
    plan = _with_forms_held(loaded.inputs.plan, warehouse, kept)
    ingested = loaded.ingested
    problems = [*ingested.problems, *_forgotten_again(warehouse, kept.before)]
    forgotten = {subject: kept.administrations(subject) for subject in plan.subjects}
    validation = validate_extracts(plan, warehouse, problems, forgotten)
    counts, lost = with_kept(plan, tabulate(plan, warehouse), kept)
    studies = studies_by_subject(plan, counts)
    counts, studies = with_item_sets(plan, warehouse, counts, studies, kept.before)
    unusable = anchor_accounts.unusable_maps(plan, counts, studies)
    if problems := [*unusable, *misplaced_decisions(plan, studies)]:
        raise Refusal(*problems)
    of_subjects = list(accounts.account(plan, counts, studies, warehouse))
    of_anchors = list(anchor_accounts.anchor_accounts(plan, counts, warehouse))
    general = [*ingested.warnings, *lost, *plan_warnings(plan, of_subjects)]
    notices = [
        *(Notice(message=message) for message in general),
        *accounts.check_left_out(plan, of_subjects, warehouse.has_ids()),
        *accounts.unusual_administrations(plan, studies),
        *pooled_forms(studies),
        *anchor_accounts.anchor_notices(plan, counts, of_anchors),
        *anchor_accounts.lost_checks(plan, studies),
    ]
    of_all = of_subjects + of_anchors
    faults = [*ingested.faults, *anchor_accounts.unequal_anchors(plan, counts, kept)]
    return Counted(
        replace(loaded.inputs, plan=plan),
        ingested.readings,
        validation,
        counts,
        studies,
        of_all,
        notices,
        faults,
        ingested.papers,
        ingested.suspect_keys,
    )


def _with_forms_held(plan: Plan, warehouse: Warehouse, kept: Kept) -> Plan:
    """Name in the plan each form that has results. A release records the plan in that shape."""
    sql = """
        SELECT DISTINCT subject, administration FROM entries
        WHERE administration_form IS NOT NULL AND administration IS NOT NULL
    """
    held = [Key(*row) for row in warehouse.rows(sql)]
    held += [Key(name, counts.administration) for counts in kept.years for name in counts.subjects]
    named = with_forms(plan, held)
    # The baseline's form may have a length of its own, which its standards must fit.
    if named is not plan and (found := breaches(named)):
        raise refusal(found)
    return named


def studies_by_subject(plan: Plan, counts: Sequence[Counts]) -> dict[str, Study]:
    studies = [study(plan, family, counts) for family in plan.families()]
    return {subject: family for family in studies for subject in family.subjects}


def years_by_file(warehouse: Warehouse) -> dict[str, list[int]]:
    rows = warehouse.query("""
        SELECT source_file, list(DISTINCT year) FROM (
            SELECT DISTINCT source_file, year FROM results WHERE year BETWEEN 1000 AND 9999
        ) GROUP BY ALL
    """)
    return {file: sorted(years) for file, years in zip(*rows.to_pydict().values(), strict=True)}


def _forgotten_again(warehouse: Warehouse, before: int) -> Iterator[Problem]:
    remedy = "Take those rows out. A forgotten year keeps its counts, and cannot be corrected."
    for file, years in years_by_file(warehouse).items() if before else ():
        if years[0] < before:
            cause = f"it holds results of {years[0]}, but the years before {before} were forgotten"
            yield Problem(cause, remedy, file, code="forgotten_year")
