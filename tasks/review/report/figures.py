"""The figures of the annual report, for one subject."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts import schemas as t
from data_contracts.plan import Subject
from data_contracts.schemas import Row, Rows, Table, by_administration
from tasks.review.report.charts import Panel, Series, panels

Key = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Figure:
    title: str
    reading: str
    x_label: str
    y_label: str
    key: Key
    panels: Sequence[Panel]


def own_rows(tables: Rows, table: Table[Row], subject: str) -> dict[str, list[Row]]:
    return {
        name: rows
        for (owner, name), rows in by_administration(tables[table]).items()
        if owner == subject
    }


def subject_figures(subject: str, settings: Subject, tables: Rows) -> list[Figure]:
    figures = [
        *_conversion_figures(subject, settings, tables),
        _ediff(own_rows(tables, t.EDIFF, subject)),
        _adaptive(own_rows(tables, t.ADAPTIVE, subject)),
        _distributions(own_rows(tables, t.RESIDUALS, subject)),
    ]
    return [figure for figure in figures if figure.panels]


def _conversion_figures(subject: str, settings: Subject, tables: Rows) -> list[Figure]:
    standard = own_rows(tables, t.STANDARD_GKE, subject)
    equated, shifts, errors = {}, {}, {}
    for name, official in own_rows(tables, t.CONVERSIONS, subject).items():
        if name == settings.baseline:
            continue
        raw = np.array([row.raw_score for row in official])
        equated[name], shifts[name] = [Series("guide", raw, raw)], [Series("guide", raw, 0 * raw)]
        errors[name] = [Series("guide", raw, 0 * raw)]
        for style, rows in (("other", standard.get(name)), ("main", official)):
            if rows:
                scores, see = np.array([(row.equated_score, row.see) for row in rows]).T
                total = (
                    np.array([row.see_total for row in rows])
                    if rows[0].see_total is not None
                    else see
                )
                equated[name].append(Series(style, raw, scores, total))
                shifts[name].append(Series(style, raw, scores - raw, total))
                errors[name] += [Series(f"{style} dashed", raw, see)]
                errors[name] += [Series(style, raw, total)] * bool(settings.method.bootstrap)
    methods = (
        [("main", "official (sequential GKE)"), ("other", "standard GKE")]
        if standard
        else [("main", "official")]
    )
    kinds = [(f"{style} dashed", f"{label}, analytic") for style, label in methods]
    kinds += [(style, f"{label}, total") for style, label in methods if settings.method.bootstrap]
    key = [*methods, ("guide", "no adjustment")]
    band = (
        f"the band is two {'total' if settings.method.bootstrap else 'analytic'} standard errors "
        "each way"
    )
    return [
        Figure(
            "Equated scores",
            "Go up from a raw score to the line to read its value on the baseline's scale; "
            f"{band}.",
            "raw score",
            "equated score",
            key,
            panels(equated),
        ),
        Figure(
            "Difference from identity",
            "Above zero this form was harder than the baseline and candidates gain points, "
            f"below zero they lose some; {band}.",
            "raw score",
            "equated minus raw",
            key,
            panels(shifts),
        ),
        Figure(
            "Standard errors",
            "Lower is more certain: this is how far an equated score would move with another "
            "sample of candidates, "
            "and only the total error allows for the equating of a covariate.",
            "raw score",
            "points",
            kinds,
            panels(errors),
        ),
    ]


def _ediff(rows: dict[str, list[t.Ediff]]) -> Figure:
    charts = {}
    for name, own in rows.items():
        raw, ediff, dtm = np.array([(row.raw_score, row.ediff, row.dtm) for row in own]).T
        charts[name] = [Series("guide", raw, dtm), Series("main", raw, ediff)]
    return Figure(
        "EDIFF: sequential against standard GKE",
        "Where the line is above the dotted one, equating the covariate first changes a "
        "score by enough to matter.",
        "raw score",
        "points",
        [("main", "EDIFF"), ("guide", "difference that matters")],
        panels(charts),
    )


def _adaptive(rows: dict[str, list[t.AdaptiveDifference]]) -> Figure:
    charts = {}
    for name, own in rows.items():
        raw, difference = np.array([(row.raw_score, row.difference) for row in own]).T
        charts[name] = [Series("guide", raw, 0 * raw), Series("other", raw, difference)]
    return Figure(
        "What the adaptive preset would change",
        "The data reject the model in use; the further the line is from zero, the more a "
        "better-fitting model would change that score.",
        "raw score",
        "adaptive minus official",
        [("other", "adaptive minus official")],
        panels(charts),
    )


def _distributions(rows: dict[str, list[t.Residual]]) -> Figure:
    """A sample's first model stands for it; the others differ only in their covariates."""
    charts: dict[str, list[Series]] = {}
    for own in rows.values():
        for sample in reversed(dict.fromkeys(row.sample for row in own)):
            chosen = [row for row in own if row.sample == sample and row.method == "sequential"]
            raw, observed, fitted = np.array(
                [(r.raw_score, r.observed, r.fitted) for r in chosen]
            ).T
            charts.setdefault(sample, [Series("dots", raw, observed), Series("main", raw, fitted)])
    return Figure(
        "Observed and fitted distributions",
        "The line should run through the dots; a long stretch of dots on one side of it "
        "means that the model misses something.",
        "raw score",
        "candidates",
        [("dots", "observed"), ("main", "fitted")],
        panels(charts, shared=False),
    )
