"""`report.html` of a release, and the series in its figures (see `templates/figures.html`)."""

from pathlib import Path

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import Manifest
from data_contracts.plan.keys import Plan
from data_contracts.plan.rules import equating_order
from data_contracts.plan.standards import standard_changes
from data_contracts.schemas import Rows
from tasks.review.concerns import when_accepted
from tasks.review.effects import effect_sentences
from tasks.review.flags import for_specialists, for_staff
from tasks.review.outcomes import FEWEST_CANDIDATES
from tasks.review.report.charts import Charts, Series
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
    flags = sorted(for_staff(manifest), key=lambda flag: -plan.term_number(flag.administration))
    repeated = [flag for flag in flags if flag.kind in manifest.repeated_concerns(flag.key)]
    moves = manifest.last_in_use and any(change.moves for change in manifest.news)
    waiting_keys = [table.record.key for table in waiting]
    notices = manifest.open_notices()
    figures = conversions, ediff, adaptive, distributions, anchor_items, item_positions
    render(
        path,
        "annual.html",
        plan=plan,
        manifest=manifest,
        subjects=subjects,
        waiting=waiting,
        approved=[table for table in tables if table.record.approved_in],
        needs_note=moves or any(table.concerns for table in waiting),
        needs_reason=any(c.moves and not c.only_adds for c in manifest.changes),
        effects=list(effect_sentences(manifest.news)),
        standards=standard_changes(plan, manifest.accounts, waiting_keys),
        when_accepted=when_accepted(manifest),
        flags=flags,
        new_flags=[flag for flag in flags if flag not in repeated],
        repeated_flags=repeated,
        warnings=[notice.text(plan) for notice in notices if notice.table],
        general_warnings=[notice.message for notice in notices if not notice.table],
        settled_warnings=[each.text(plan) for each in manifest.notices if each not in notices],
        fewest_candidates=FEWEST_CANDIDATES,
        other_flags=for_specialists(manifest),
        figures={draw.__name__: draw for draw in figures},
    )


def conversions(
    official: dict[str, list[t.Conversion]],
    standard: dict[str, list[t.StandardConversion]],
    baseline: str,
) -> tuple[Charts, Charts, Charts]:
    """The equated scores, their difference from the raw ones, and their standard errors."""
    equated, shifts, errors = {}, {}, {}
    for name in (name for name in official if name != baseline):
        raw = np.array([row.raw_score for row in official[name]])
        equated[name] = [Series("guide", raw, raw)]
        shifts[name] = [Series("guide", raw, 0 * raw)]
        errors[name] = [Series("guide", raw, 0 * raw)]
        for style, rows in (("other", standard.get(name)), ("main", official[name])):
            if not rows:
                continue
            scores, error = np.array([(row.equated_score, row.see) for row in rows]).T
            errors[name].append(Series(f"{style} dashed", raw, error))
            if all(row.see_total is not None for row in rows):
                error = np.array([row.see_total for row in rows])
                errors[name].append(Series(style, raw, error))
            equated[name].append(Series(style, raw, scores, error))
            shifts[name].append(Series(style, raw, scores - raw, error))
    return equated, shifts, errors


def ediff(terms: dict[str, list[t.Ediff]]) -> Charts:
    charts = {}
    for name, rows in terms.items():
        raw, difference, dtm = np.array([(row.raw_score, row.ediff, row.dtm) for row in rows]).T
        charts[name] = [Series("guide", raw, dtm), Series("main", raw, difference)]
    return charts


def adaptive(terms: dict[str, list[t.AdaptiveDifference]]) -> Charts:
    charts = {}
    for name, rows in terms.items():
        raw, difference = np.array([(row.raw_score, row.difference) for row in rows]).T
        charts[name] = [Series("guide", raw, 0 * raw), Series("other", raw, difference)]
    return charts


def distributions(terms: dict[str, list[t.Residual]]) -> Charts:
    """A sample's first model stands for it; the others differ only in their covariates."""
    charts: Charts = {}
    for rows in terms.values():
        for sample in dict.fromkeys(row.sample for row in rows):
            chosen = [row for row in rows if row.sample == sample and row.method == "sequential"]
            points = [(row.raw_score, row.observed, row.fitted) for row in chosen]
            raw, observed, fitted = np.array(points).T
            charts.setdefault(sample, [Series("dots", raw, observed), Series("main", raw, fitted)])
    return charts


def anchor_items(terms: dict[str, list[t.ScreenedItem]]) -> Charts:
    """Each item's share of its points in a term, against that in the link's target."""
    charts = {}
    for title, rows in _by_link(terms).items():
        charts[title] = [Series("guide", [0, 100], [0, 100])]
        if sound := [row for row in rows if not row.drifted]:
            charts[title].append(Series("dots items", *_percentages(sound)))
        if drifted := [row for row in rows if row.drifted]:
            names = [row.item for row in drifted]
            charts[title].append(Series("dots drifted", *_percentages(drifted), labels=names))
    return charts


def item_positions(terms: dict[str, list[t.ScreenedItem]]) -> Charts:
    """How far through its form each item stood in a term, against that in the link's target."""
    charts = {}
    for title, rows in _by_link(terms).items():
        positions = np.array([(row.reference_position, row.new_position) for row in rows], float)
        if (known := 100 * positions[~np.isnan(positions).any(axis=1)]).size:
            dots = Series("dots items", known[:, 0], known[:, 1])
            charts[title] = [Series("guide", [0, 100], [0, 100]), dots]
    return charts


def _by_link(terms: dict[str, list[t.ScreenedItem]]) -> dict[str, list[t.ScreenedItem]]:
    screens: dict[str, list[t.ScreenedItem]] = {}
    for name, rows in terms.items():
        for row in rows:
            screens.setdefault(f"{row.anchor}: {name} against {row.target}", []).append(row)
    return screens


def _percentages(rows: list[t.ScreenedItem]) -> tuple[list[float], list[float]]:
    return [100 * row.reference_share for row in rows], [100 * row.new_share for row in rows]
