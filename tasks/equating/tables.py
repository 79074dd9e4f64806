"""A conversion table: the values that were estimated, and the rows that are built from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from data_contracts.manifest import BootstrapRecord
from data_contracts.plan.results import result
from data_contracts.plan.specification import Specification
from data_contracts.schemas import Conversion, StandardConversion
from equating_core.data.scale import Floats
from equating_core.sensitivity.cuts import reported_scores
from tasks.equating.decisions import decided_scores


@dataclass(frozen=True, eq=False)
class EquatedScores:
    """One method's equated score at each raw score, and its analytic error."""

    equated: Floats
    see: Floats


@dataclass(frozen=True, eq=False)
class TotalErrors:
    """Total errors of the official scores, standard GKE's and their difference, if computed."""

    official: Floats | None = None
    standard: Floats | None = None
    difference: Floats | None = None
    bootstrap: Sequence[BootstrapRecord] = ()


@dataclass(frozen=True, eq=False)
class Values:
    """All that a table's fingerprint covers. `standard` is None without a measured covariate."""

    fingerprint: str
    official: EquatedScores
    standard: EquatedScores | None
    extrapolated: Sequence[bool | None]
    total_errors: TotalErrors


@dataclass(frozen=True)
class ConversionTable:
    """One administration's conversion by each method. Equal fingerprints give equal values."""

    fingerprint: str
    official: Sequence[Conversion]
    standard: Sequence[StandardConversion]
    bootstrap: Sequence[BootstrapRecord] = ()

    @property
    def equated(self) -> Floats:
        return _scores(self.official).equated

    @property
    def errors(self) -> Floats:
        """The standard errors: `see_total`, or `see` where there is none."""
        return np.array([r.see if r.see_total is None else r.see_total for r in self.official])

    def values(self) -> Values:
        total_errors = TotalErrors(
            official=_column([row.see_total for row in self.official]),
            standard=_column([row.see_total for row in self.standard]),
            difference=_column([row.difference_se for row in self.standard]),
            bootstrap=self.bootstrap,
        )
        standard = _scores(self.standard) if self.standard else None
        extrapolated = [row.extrapolated for row in self.official]
        return Values(
            self.fingerprint, _scores(self.official), standard, extrapolated, total_errors
        )


def _scores(rows: Sequence[Conversion | StandardConversion]) -> EquatedScores:
    return EquatedScores(
        np.array([row.equated_score for row in rows]), np.array([row.see for row in rows])
    )


def _column(cells: Sequence[float | None]) -> Floats | None:
    return np.array(cells) if cells and None not in cells else None


def _cell(column: Floats | None, at: int) -> float | None:
    return None if column is None else float(column[at])


def conversion_table(specified: Specification, values: Values) -> ConversionTable:
    """Add what candidates are told, by the standard in force and any decision of the board."""
    reported = _reported(specified, values.official)
    if specified.decision:
        reported = decided_scores(specified, specified.decision, reported)
    official = _official_rows(specified, values, reported)
    standard = _standard_rows(specified, values)
    return ConversionTable(values.fingerprint, official, standard, values.total_errors.bootstrap)


def _reported(specified: Specification, scores: EquatedScores) -> Floats:
    fixed_ends = specified.standard.ends == "fixed"
    return reported_scores(scores.equated, specified.baseline_scale, fixed_ends)


def _official_rows(specified: Specification, values: Values, reported: Floats) -> list[Conversion]:
    raw, scores = specified.scale.points, values.official
    return [
        Conversion(
            *specified.key,
            raw_score=float(raw[at]),
            equated_score=float(scores.equated[at]),
            see=float(scores.see[at]),
            see_total=_cell(values.total_errors.official, at),
            extrapolated=values.extrapolated[at],
            **result(specified.standard, score)._asdict(),
        )
        for at, score in enumerate(reported.tolist())
    ]


def _standard_rows(specified: Specification, values: Values) -> list[StandardConversion]:
    raw, scores = specified.scale.points, values.standard
    if scores is None:
        return []
    return [
        StandardConversion(
            *specified.key,
            raw_score=float(raw[at]),
            equated_score=float(scores.equated[at]),
            reported_score=reported,
            see=float(scores.see[at]),
            see_total=_cell(values.total_errors.standard, at),
            difference=float(values.official.equated[at] - scores.equated[at]),
            difference_se=_cell(values.total_errors.difference, at),
        )
        for at, reported in enumerate(_reported(specified, scores).tolist())
    ]
