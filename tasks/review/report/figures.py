"""The figures of the annual report, for one subject."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts import schemas as t
from data_contracts.schemas import Row, Rows, Table, by_administration
from tasks.review.report.charts import Panel, Series, panels

Legend = Sequence[tuple[str, str]]

_METHODS = {"main": "official", "other": "standard GKE", "guide": "no adjustment"}
_ERRORS = {
    "main": "official, total",
    "main dashed": "official, covariates taken as given",
    "other": "standard GKE, total",
    "other dashed": "standard GKE, covariates taken as given",
}


@dataclass(frozen=True)
class Figure:
    title: str
    reading: str
    x_label: str
    y_label: str
    key: Legend
    panels: Sequence[Panel]


def own_rows(tables: Rows, table: Table[Row]) -> dict[str, list[Row]]:
    """One subject's rows, by administration."""
    return {name: rows for (_, name), rows in by_administration(tables[table]).items()}


def subject_figures(baseline: str, tables: Rows) -> list[Figure]:
    official = own_rows(tables, t.CONVERSIONS)
    official.pop(baseline, None)
    figures = [
        *_conversion_figures(official, own_rows(tables, t.STANDARD_GKE)),
        _ediff(own_rows(tables, t.EDIFF)),
        _adaptive(own_rows(tables, t.ADAPTIVE)),
        _distributions(own_rows(tables, t.RESIDUALS)),
    ]
    return [figure for figure in figures if figure.panels]


def _conversion_figures(
    official: dict[str, list[t.Conversion]], standard: dict[str, list[t.StandardConversion]]
) -> list[Figure]:
    equated, shifts, errors = {}, {}, {}
    for name, own in official.items():
        raw = np.array([row.raw_score for row in own])
        equated[name] = [Series("guide", raw, raw)]
        shifts[name] = [Series("guide", raw, 0 * raw)]
        errors[name] = [Series("guide", raw, 0 * raw)]
        for style, rows in (("other", standard.get(name)), ("main", own)):
            if not rows:
                continue
            scores, error = np.array([(row.equated_score, row.see) for row in rows]).T
            errors[name].append(Series(f"{style} dashed", raw, error))
            if all(row.see_total is not None for row in rows):
                error = np.array([row.see_total for row in rows])
                errors[name].append(Series(style, raw, error))
            equated[name].append(Series(style, raw, scores, error))
            shifts[name].append(Series(style, raw, scores - raw, error))
    band = "The band is two standard errors each way, of sampling alone."
    return [
        Figure(
            "Equated scores",
            f"Go up from a raw score to the line to read its value on the baseline's scale. {band}",
            "raw score",
            "equated score",
            _key(_METHODS, equated),
            panels(equated),
        ),
        Figure(
            "Difference from identity",
            "Above zero this form was harder than the baseline and candidates gain points; "
            f"below zero they lose some. {band}",
            "raw score",
            "equated minus raw",
            _key(_METHODS, shifts),
            panels(shifts),
        ),
        Figure(
            "Standard errors",
            "How far an equated score would move with another sample of candidates. "
            "This is sampling error alone: it knows nothing of a wrong model or a hidden gap. "
            "Only the total error allows for the equating of a covariate.",
            "raw score",
            "points",
            _key(_ERRORS, errors),
            panels(errors),
        ),
    ]


def _key(labels: dict[str, str], charts: dict[str, list[Series]]) -> Legend:
    drawn = {series.style for chart in charts.values() for series in chart}
    return [(style, label) for style, label in labels.items() if style in drawn]


def _ediff(rows: dict[str, list[t.Ediff]]) -> Figure:
    charts = {}
    for name, own in rows.items():
        raw, ediff, dtm = np.array([(row.raw_score, row.ediff, row.dtm) for row in own]).T
        charts[name] = [Series("guide", raw, dtm), Series("main", raw, ediff)]
    return Figure(
        "EDIFF: sequential against standard GKE",
        "Where the line is above the dotted one, "
        "equating the covariate first changes a score by enough to matter.",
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
        "The data reject the model in use. "
        "The further the line is from zero, the more a better model would change that score.",
        "raw score",
        "adaptive minus official",
        [("other", "adaptive minus official")],
        panels(charts),
    )


def _distributions(rows: dict[str, list[t.Residual]]) -> Figure:
    """A sample's first model stands for it; the others differ only in their covariates."""
    charts: dict[str, list[Series]] = {}
    for own in rows.values():
        for sample in dict.fromkeys(row.sample for row in own):
            chosen = [row for row in own if row.sample == sample and row.method == "sequential"]
            raw, observed, fitted = np.array(
                [(r.raw_score, r.observed, r.fitted) for r in chosen]
            ).T
            charts.setdefault(sample, [Series("dots", raw, observed), Series("main", raw, fitted)])
    return Figure(
        "Observed and fitted distributions",
        "The line should run through the dots. "
        "A long stretch of dots on one side of it means that the model misses something.",
        "raw score",
        "candidates",
        [("dots", "observed"), ("main", "fitted")],
        panels(charts, shared=False),
    )
