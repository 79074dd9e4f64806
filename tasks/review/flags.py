"""Flags: official tables that a person should look at before they are used."""

from collections.abc import Iterator, Sequence

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import BootstrapRecord, Flag, Manifest, TableRecord, as_sentences
from data_contracts.plan import Plan
from data_contracts.schemas import Rows, by_administration
from data_contracts.study import form_scale

# For a reader who is not a statistician. A wide margin is shown as the verdict instead.
MEANINGS = {
    "pass_mark_error": "Few candidates lie behind the pass mark",
    "large_shift": "Scores move a long way from their raw values",
    "poor_overlap": "The candidates are very unlike those they are compared with",
    "thin_cells": "Some kinds of candidate are too few to rely on",
    "poor_fit": "The statistical model fits the scores poorly",
    "failed_replicates": "The stated error may be too small",
}
_TECHNICAL = "poor_overlap", "thin_cells", "poor_fit"
# A cell with less of the target population cannot move a table much, however thin it is.
_CELL_THAT_MATTERS = 0.005


def flags(
    plan: Plan, tables: Rows, records: Sequence[TableRecord], bootstrap: Sequence[BootstrapRecord]
) -> list[Flag]:
    return [
        *_wide_margins(plan, records),
        *_pass_mark_errors(plan, tables),
        *_shifts(plan, tables),
        *_overlaps(plan, tables),
        *_thin_cells(plan, tables),
        *_fits(plan, tables),
        *_failures(plan, bootstrap),
    ]


def for_staff(manifest: Manifest) -> list[Flag]:
    """The flags on tables that await approval, besides what their verdicts say already.

    Fit, overlap and thin cells matter only where they may explain a dispute.
    """
    tables = {table.key: table for table in manifest.tables}
    return [
        flag
        for flag in manifest.flags
        if flag.kind in MEANINGS and not tables[flag.key].approved_in
        if flag.kind not in _TECHNICAL or tables[flag.key].verdict == "disputed"
    ]


def for_specialists(manifest: Manifest) -> list[Flag]:
    shown = for_staff(manifest)
    return [flag for flag in manifest.flags if flag.kind in MEANINGS and flag not in shown]


def _flag(kind: str, key: Sequence[object], value: float, threshold: float, message: str) -> Flag:
    return Flag.model_validate(
        {
            "kind": kind,
            "subject": key[0],
            "administration": key[1],
            "value": value,
            "threshold": threshold,
            "message": message,
        }
    )


def _wide_margins(plan: Plan, records: Sequence[TableRecord]) -> Iterator[Flag]:
    limit = plan.flags.max_margin
    for record in records:
        if record.verdict == "unchecked" and record.margin_sd is not None:
            message = (
                f"it is uncertain, and may be {record.margin_sd:.2f} SD off (limit {limit:g}). "
                + as_sentences(record.margin_advice).rstrip(".")
            )
            yield _flag("wide_margin", record.key, record.margin_sd, limit, message)


def _pass_mark_errors(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.max_pass_mark_error
    for row in tables[t.IMPACT]:
        error = row.see if row.see_total is None else row.see_total
        if error is None:
            yield _flag(
                "large_shift", row, 1, plan.flags.max_shift, "no raw score reaches the pass score"
            )
        elif error > limit:
            message = f"the error at the pass mark is {error:.2f} points (limit {limit:g})"
            yield _flag("pass_mark_error", row, error, limit, message)


def _shifts(plan: Plan, tables: Rows) -> Iterator[Flag]:
    """The largest move among the middle 90% of candidates, after allowing for a form's length."""
    limit, sizes = plan.flags.max_shift, by_administration(tables[t.SCORE_COUNTS])
    for key, rows in by_administration(tables[t.CONVERSIONS]).items():
        settings = plan.subjects[key[0]]
        baseline = form_scale(settings, settings.baseline)
        shifts = [row.equated_score for row in rows] - np.linspace(
            baseline.minimum, baseline.maximum, len(rows)
        )
        below = np.cumsum([row.candidates for row in sizes[key]])
        low, high = np.searchsorted(below, below[-1] * np.array([0.05, 0.95]))
        at = low + np.abs(shifts[low : high + 1]).argmax()
        share = abs(shifts[at]) / (baseline.maximum - baseline.minimum)
        if share > limit:
            message = (
                "a large shift: "
                f"raw score {rows[at].raw_score:g} becomes {rows[at].equated_score:.1f}, "
                f"{share:.1%} of the scale (limit {limit:.1%})"
            )
            yield _flag("large_shift", key, share, limit, message)


def _overlaps(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.min_overlap
    for row in tables[t.LINKS]:
        link = plan.link(row.subject, row.administration)
        adjusted = row.method == "sequential" and link and link.covariates
        if adjusted and row.overlap is not None and row.overlap < limit:
            message = (
                "poor overlap: "
                f"{row.overlap:.0%} of its covariate distribution is shared with {row.target} "
                f"(limit {limit:.0%})"
            )
            yield _flag("poor_overlap", row, row.overlap, limit, message)


def _thin_cells(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.min_cell_size
    for key, cells in by_administration(tables[t.CELLS]).items():
        thin = [
            (size, cell.cell, cell.target_share)
            for cell in cells
            if cell.method == "sequential" and cell.target_share >= _CELL_THAT_MATTERS
            if (size := min(cell.new_candidates, cell.reference_candidates)) < limit
        ]
        if thin:
            message = (
                f"thin cells: {len(thin)} with fewer than {limit} candidates in one group, "
                f"standing for {sum(cell[2] for cell in thin):.0%} of the population; "
                f"the thinnest has {min(thin)[0]:.0f} ({min(thin)[1]})"
            )
            yield _flag("thin_cells", key, min(thin)[0], limit, message)


def _fits(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.max_misfit
    # A sample that serves many links, as the baseline does, is flagged once.
    worst: dict[tuple[str, str], float] = {}
    for row in tables[t.FITS]:
        if row.method == "sequential" and row.misfit > worst.get((row.subject, row.sample), limit):
            worst[row.subject, row.sample] = row.misfit
    for key, misfit in worst.items():
        message = (
            f"poor fit: the model misplaces {misfit:.1%} of its candidates (limit {limit:.1%})"
        )
        yield _flag("poor_fit", key, misfit, limit, message)


def _failures(plan: Plan, bootstrap: Sequence[BootstrapRecord]) -> Iterator[Flag]:
    limit = plan.flags.max_failed_replicates
    for row in bootstrap:
        if row.method == "sequential" and (share := row.failed / row.replicates) > limit:
            message = (
                f"{row.failed} of {row.replicates} bootstrap replicates failed, "
                "so its total error may be too small"
            )
            yield _flag(
                "failed_replicates", (row.subject, row.administration), share, limit, message
            )
