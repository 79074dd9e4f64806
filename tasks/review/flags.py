"""What warns about an official table: flags past a threshold, and notices about its link."""

from collections.abc import Iterator, Mapping, Sequence
from typing import assert_never, get_args

import numpy as np

from data_contracts import schemas as t
from data_contracts.manifest import (
    BootstrapRecord,
    Flag,
    FlagKind,
    Manifest,
    Notice,
    TableRecord,
    as_sentences,
)
from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import specification
from data_contracts.schemas import Rows, by_administration
from equating_core.sequential.diagnostics import NARROW_SHARE
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.links import fitted_resits
from equating_core.vocabulary import Key
from tasks.review.changed_anchors import where_items_stood
from tasks.review.concerns import wide_margin

# For a reader who is not a statistician. A wide margin is shown as the verdict instead.
MEANINGS: dict[FlagKind, str] = {
    "anchor_moved": "The common items stood in other places in the two papers",
    "suspect_key": "A question may have been marked by a wrong answer key",
    "pass_mark_error": "Few candidates lie behind the pass mark",
    "large_shift": "Scores move a long way from their raw values",
    "poor_overlap": "The candidates are very unlike those they are compared with",
    "thin_cells": "Some kinds of candidate are too few to rely on",
    "poor_fit": "The statistical model fits the scores poorly",
    "failed_replicates": "The stated error may be too small",
}
# These are for the psychometrician, unless they may explain a dispute.
_TECHNICAL = "poor_overlap", "thin_cells", "poor_fit"
# A cell with less of the target population cannot move a table much, however thin it is.
_CELL_THAT_MATTERS = 0.005
_MOST_UNEQUAL_LENGTHS = 0.8
_MIDDLE = np.array([0.05, 0.95])


def flags(
    plan: Plan,
    tables: Rows,
    records: Sequence[TableRecord],
    bootstrap: Sequence[BootstrapRecord],
    suspect_keys: Sequence[Flag],
) -> list[Flag]:
    def raised(kind: FlagKind) -> Iterator[Flag]:
        match kind:
            case "wide_margin":
                return _wide_margins(plan, records)
            case "anchor_moved":
                return _moved_anchors(plan, records)
            case "suspect_key":
                return iter(suspect_keys)
            case "pass_mark_error":
                return _pass_mark_errors(plan, tables)
            case "large_shift":
                return _shifts(plan, tables)
            case "poor_overlap":
                return _overlaps(plan, tables)
            case "thin_cells":
                return _thin_cells(plan, tables)
            case "poor_fit":
                return _fits(plan, tables)
            case "failed_replicates":
                return _failures(plan, bootstrap)
            case _:
                assert_never(kind)

    return [flag for kind in get_args(FlagKind) for flag in raised(kind)]


def for_staff(manifest: Manifest) -> list[Flag]:
    """The flags on tables that await approval, besides what their verdicts say already.

    Fit, overlap and thin cells matter only where they may explain a dispute.
    """
    waiting = {table.key for table in manifest.unapproved}
    disputed = {table.key for table in manifest.tables if table.verdict == "disputed"}
    explained = [flag for flag in manifest.flags if flag.kind in MEANINGS and flag.key in waiting]
    return [flag for flag in explained if flag.kind not in _TECHNICAL or flag.key in disputed]


def for_specialists(manifest: Manifest) -> list[Flag]:
    shown = for_staff(manifest)
    return [flag for flag in manifest.flags if flag.kind in MEANINGS and flag not in shown]


def _flag(kind: FlagKind, key: Key, value: float, threshold: float, message: str) -> Flag:
    subject, administration = key
    return Flag(
        subject=subject,
        administration=administration,
        kind=kind,
        value=value,
        threshold=threshold,
        message=message,
    )


def _wide_margins(plan: Plan, records: Sequence[TableRecord]) -> Iterator[Flag]:
    limit = plan.flags.max_margin
    for record in records:
        if "wide_margin" in record.uncertain_by and record.margin_sd is not None:
            advice = as_sentences(record.margin_advice).rstrip(".")
            message = f"{wide_margin(record, limit)}. {advice}"
            yield _flag("wide_margin", record.key, record.margin_sd, limit, message)


def _moved_anchors(plan: Plan, records: Sequence[TableRecord]) -> Iterator[Flag]:
    """Flag a table whose own anchor has moved, and every table whose chain runs through it."""
    limit = plan.flags.max_anchor_move
    for record in records:
        if moves := record.anchor_moves:
            distance = max(move.distance for move in moves)
            yield _flag("anchor_moved", record.key, distance, limit, where_items_stood(moves))


def _pass_mark_errors(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.max_pass_mark_error
    for row in tables[t.IMPACT]:
        key = Key(row.subject, row.administration)
        error = row.see if row.see_total is None else row.see_total
        if error is None:  # there is no pass mark, which counts as a shift of the whole scale
            message = "no raw score reaches the pass score"
            yield _flag("large_shift", key, 1, plan.flags.max_shift, message)
        elif error > limit:
            message = f"the error at the pass mark is {error:.2f} points (limit {limit:g})"
            yield _flag("pass_mark_error", key, error, limit, message)


def _shifts(plan: Plan, tables: Rows) -> Iterator[Flag]:
    """The largest move among the middle 90% of candidates, after allowing for a form's length."""
    limit, sizes = plan.flags.max_shift, by_administration(tables[t.SCORE_COUNTS])
    for key, rows in by_administration(tables[t.CONVERSIONS]).items():
        baseline = specification(plan, key).baseline_scale
        unshifted = np.linspace(baseline.minimum, baseline.maximum, len(rows))
        shifts = [row.equated_score for row in rows] - unshifted
        at_or_below = np.cumsum([row.candidates for row in sizes[key]])
        low, high = np.searchsorted(at_or_below, at_or_below[-1] * _MIDDLE)
        at = low + np.abs(shifts[low : high + 1]).argmax()
        share = abs(shifts[at]) / (baseline.maximum - baseline.minimum)
        if share > limit:
            message = (
                f"a large shift: raw score {rows[at].raw_score:g} becomes "
                f"{rows[at].equated_score:.1f}, {share:.1%} of the scale (limit {limit:.1%})"
            )
            yield _flag("large_shift", key, share, limit, message)


def _overlaps(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.min_overlap
    for row in tables[t.LINKS]:
        key = Key(row.subject, row.administration)
        link = plan.link(*key)
        adjusted = row.method == "sequential" and link and link.covariates
        if adjusted and row.overlap is not None and row.overlap < limit:
            message = (
                f"poor overlap: {row.overlap:.0%} of its covariate distribution is shared with "
                f"{row.target} (limit {limit:.0%})"
            )
            yield _flag("poor_overlap", key, row.overlap, limit, message)


def _thin_cells(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.min_cell_size
    for key, cells in by_administration(tables[t.CELLS]).items():
        official = [cell for cell in cells if cell.method == "sequential"]
        that_matter = [cell for cell in official if cell.target_share >= _CELL_THAT_MATTERS]
        thin = [cell for cell in that_matter if _smaller_group(cell) < limit]
        if not thin:
            continue
        thinnest = min(thin, key=lambda cell: (_smaller_group(cell), cell.cell))
        size, share = _smaller_group(thinnest), sum(cell.target_share for cell in thin)
        message = (
            f"thin cells: {len(thin)} with fewer than {limit} candidates in one group, "
            f"standing for {share:.0%} of the population; "
            f"the thinnest has {size:.0f} ({thinnest.cell})"
        )
        yield _flag("thin_cells", key, size, limit, message)


def _smaller_group(cell: t.Cell) -> float:
    return min(cell.new_candidates, cell.reference_candidates)


def _fits(plan: Plan, tables: Rows) -> Iterator[Flag]:
    limit = plan.flags.max_misfit
    # A sample that serves many links, as the baseline does, is flagged once.
    worst: dict[Key, float] = {}
    for row in tables[t.FITS]:
        sample = Key(row.subject, row.sample)
        if row.method == "sequential" and row.misfit > worst.get(sample, limit):
            worst[sample] = row.misfit
    for key, misfit in worst.items():
        cause = f"the model misplaces {misfit:.1%} of its candidates (limit {limit:.1%})"
        yield _flag("poor_fit", key, misfit, limit, f"poor fit: {cause}")


def _failures(plan: Plan, bootstrap: Sequence[BootstrapRecord]) -> Iterator[Flag]:
    limit = plan.flags.max_failed_replicates
    for row in bootstrap:
        if row.method == "sequential" and (share := row.failed / row.replicates) > limit:
            message = (
                f"{row.failed} of {row.replicates} bootstrap replicates failed, "
                "so its total error may be too small"
            )
            yield _flag("failed_replicates", row.key, share, limit, message)


def check_notices(records: Sequence[TableRecord]) -> Iterator[Notice]:
    """What a check found that is no dispute, but that staff should hear of, for each link once."""
    for record in records:
        for check in record.checks:
            if check.outcome == "warns" and not check.inherited:
                message = f"the {check.check} check warns: {check.message}"
                yield Notice(message=message, table=record.key)


def link_notices(estimates: Mapping[str, Estimate], rows: Rows) -> Iterator[Notice]:
    """Warn where the plan asks more of a link than it can give on these data."""
    # Overlap weights pass over the kinds of candidate that one group lacks.
    for row in rows[t.FITS]:
        if row.method == "sequential" and row.share_used < NARROW_SHARE:
            message = (
                f"it was made from only {row.share_used:.0%} of the candidates of {row.sample}, "
                "since the others are of kinds that the other term in the comparison does not have."
            )
            yield Notice(message=message, table=Key(row.subject, row.administration))
    for subject, estimate in estimates.items():
        yield from _resit_links(estimate, subject)


def _resit_links(estimate: Estimate, subject: str) -> Iterator[Notice]:
    forms = estimate.study.subjects[subject]
    for name, link in forms.links.items():
        if link.design != "resit":
            continue
        shorter, longer = sorted(len(forms.scales[end]) - 1 for end in (name, link.target))
        if shorter < _MOST_UNEQUAL_LENGTHS * longer:
            message = (
                f"its form and that of {link.target} differ in length by more than a fifth, "
                "which biases a resit link. Preview another design beside it."
            )
            yield Notice(message=message, table=Key(subject, name))
        if (resits := fitted_resits(estimate, subject, name)).overstates_reliability:
            message = (
                f"its re-sitters' two scores correlate {resits.correlation:.2f}, where its link "
                f"expects {resits.expected:.2f}, so the table is biased. Check that an id means "
                "the same person in both terms. If it does, set the subject's reliability to "
                "that of a retest: the correlation of two sittings in a whole cohort."
            )
            yield Notice(message=message, table=Key(subject, name))
