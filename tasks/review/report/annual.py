"""`report.html` of a release."""

from pathlib import Path

from data_contracts.manifest import Manifest
from data_contracts.plan import Plan
from data_contracts.plan_rules import equating_order
from data_contracts.schemas import Rows
from tasks.review.flags import MEANINGS, for_specialists, for_staff
from tasks.review.report import figures
from tasks.review.report.page import render
from tasks.review.report.standing import standings
from tasks.review.report.subjects import SubjectView


def write_report(path: Path, plan: Plan, manifest: Manifest, rows: Rows) -> None:
    tables = standings(plan, manifest, rows)
    waiting = [table for table in tables if not table.record.approved_in]
    subjects = [
        SubjectView(name, plan, manifest, of_subject, rows)
        for name in equating_order(plan)
        if (of_subject := [table for table in tables if table.record.subject == name])
    ]
    render(
        path,
        "annual.html",
        plan=plan,
        manifest=manifest,
        subjects=subjects,
        waiting=waiting,
        approved=[table for table in tables if table.record.approved_in],
        needs_note=any(manifest.concerns(table.record.key) for table in waiting)
        or (manifest.last_in_use and any(change.kind != "added" for change in manifest.news)),
        flags=sorted(for_staff(manifest), key=lambda flag: -plan.order(flag.administration)),
        warnings=[notice.text(plan) for notice in manifest.open_notices()],
        meanings=MEANINGS,
        other_flags=for_specialists(manifest),
        figures=figures,
    )
