"""The report's figures of the pass rate and the equated mean over the years."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from data_contracts.administration import year_of
from data_contracts.plan.keys import Plan
from data_contracts.schemas import Outcome
from tasks.review.report.charts import Charts, Series

# The styles that a figure has for levels. A covariate with more gets several figures.
_LEVELS_A_FIGURE = 6
_EVERYONE = "plain marked"


@dataclass(frozen=True)
class Trend:
    """A panel for each measure and each term of the year. `key` names the line of each style."""

    covariate: str | None
    key: dict[str, str]
    pass_rates: Charts
    means: Charts


def trends(plan: Plan, outcomes: Sequence[Outcome], passing: set[str]) -> Iterator[Trend]:
    """Draw one subject's outcomes. `passing` names the terms that have a pass score."""
    # A term's first cut is that of the pass, if it has one.
    firsts = {(row.administration, row.covariate, row.level): row for row in reversed(outcomes)}
    rows = [row for row in reversed(firsts.values()) if row.equated_mean is not None]
    rows.sort(key=lambda row: plan.order(row.administration))
    everyone = [row for row in rows if row.covariate is None]
    drawn = False
    for covariate, declared in plan.declared().items():
        of_covariate = [row for row in rows if row.covariate == covariate]
        levels = [level for level in declared if any(row.level == level for row in of_covariate)]
        for start in range(0, len(levels), _LEVELS_A_FIGURE):
            lines = {_EVERYONE: ("everyone", everyone)}
            for number, level in enumerate(levels[start : start + _LEVELS_A_FIGURE]):
                of_level = [row for row in of_covariate if row.level == level]
                lines[f"level-{number} marked"] = level.replace("_", " "), of_level
            yield _trend(plan, covariate, lines, passing)
            drawn = True
    if everyone and not drawn:
        yield _trend(plan, None, {_EVERYONE: ("everyone", everyone)}, passing)


def _trend(
    plan: Plan,
    covariate: str | None,
    lines: dict[str, tuple[str, list[Outcome]]],
    passing: set[str],
) -> Trend:
    """Terms of the year have panels of their own, since their candidates may be very unlike."""
    pass_rates: Charts = {}
    means: Charts = {}
    for term in plan.terms:
        for style, (_, rows) in lines.items():
            held = [row for row in rows if plan.administration(row.administration).term == term]
            rates = {
                year_of(row.administration): 100 * (row.share or 0)
                for row in held
                if row.administration in passing
            }
            scores = {year_of(row.administration): row.equated_mean or 0 for row in held}
            for charts, title, points in (
                (pass_rates, f"Pass rate, {term}", rates),
                (means, f"Mean score, {term}", scores),
            ):
                if points:
                    series = Series(style, list(points), list(points.values()))
                    charts.setdefault(title, []).append(series)
    key = {style: label for style, (label, _) in lines.items()}
    return Trend(covariate, key, pass_rates, means)
