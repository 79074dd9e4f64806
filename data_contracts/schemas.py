"""The Parquet tables that we write. A row type is both the schema and the record in memory."""

import itertools
import math
import os
import typing
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts.manifest import FORMAT_VERSION
from equating_core.vocabulary import Key


class Conversion(NamedTuple):
    subject: str
    administration: str
    raw_score: float
    equated_score: float
    reported_score: float
    see: float
    see_total: float | None
    grade: str | None = None
    extrapolated: bool | None = None
    scale_score: float | None = None
    passed: bool | None = None


class StandardConversion(NamedTuple):
    subject: str
    administration: str
    raw_score: float
    equated_score: float
    reported_score: float
    see: float
    see_total: float | None
    difference: float
    difference_se: float | None


class ScoreCount(NamedTuple):
    subject: str
    administration: str
    raw_score: float
    candidates: int


class Impact(NamedTuple):
    subject: str
    administration: str
    candidates: int
    pass_score: float
    raw_pass_mark: float | None
    see: float | None
    see_total: float | None
    pass_rate_before: float
    pass_rate_after: float
    standard_raw_pass_mark: float | None
    method_dependent_candidates: int | None
    verdict: str
    raw_pass_mark_low: float | None
    raw_pass_mark_high: float | None
    candidates_in_doubt: int
    tipping_point: float | None
    candidates_per_point: int


class RawCut(NamedTuple):
    subject: str
    administration: str
    cut: str
    score: float
    raw_cut: float | None
    raw_cut_low: float | None
    raw_cut_high: float | None
    candidates_in_doubt: int
    margin: float
    margin_sampling: float
    margin_years: float
    margin_unseen: float
    margin_other_links: float
    statistical_raw_cut: float | None = None
    reason: str | None = None


class Outcome(NamedTuple):
    subject: str
    administration: str
    covariate: str | None
    level: str | None
    cut: str | None
    candidates: int
    equated_mean: float | None
    share: float | None


class CrossCheck(NamedTuple):
    subject: str
    administration: str
    check: str
    variant: str
    raw_score: float
    equated_score: float
    check_score: float
    difference: float
    disputes: bool


class TermSummary(NamedTuple):
    subject: str
    administration: str
    candidates: int
    mean: float
    sd: float
    equated_mean: float
    equated_sd: float


class Ediff(NamedTuple):
    subject: str
    administration: str
    raw_score: float
    ediff: float
    dtm: float
    exceeds_dtm: bool


class LinkSummary(NamedTuple):
    subject: str
    administration: str
    method: str
    target: str
    overlap: float | None
    tvd: float | None
    tvd_overall: float


class FitSummary(NamedTuple):
    subject: str
    administration: str
    method: str
    sample: str
    candidates: float
    effective_sample_size: float
    parameters: int
    deviance: float
    degrees_of_freedom: int
    aic: float
    bic: float
    misfit: float
    share_used: float


class Residual(NamedTuple):
    subject: str
    administration: str
    method: str
    sample: str
    raw_score: float
    observed: float
    fitted: float
    freeman_tukey: float


class MomentError(NamedTuple):
    subject: str
    administration: str
    method: str
    moment: int
    percent_relative_error: float | None


class Cell(NamedTuple):
    subject: str
    administration: str
    method: str
    cell: str
    new_candidates: float
    reference_candidates: float
    target_share: float


class Correlation(NamedTuple):
    subject: str
    administration: str
    method: str
    sample: str
    covariate: str
    correlation: float


class SubgroupInvariance(NamedTuple):
    subject: str
    administration: str
    covariate: str
    raw_score: float
    rmsd: float | None
    remsd: float | None
    failure: str | None


class ScreenedItem(NamedTuple):
    subject: str
    administration: str
    anchor: str
    target: str
    item: str
    new_share: float
    reference_share: float
    delta: float | None
    z: float
    drifted: bool
    new_position: float | None = None
    reference_position: float | None = None


class AdaptiveDifference(NamedTuple):
    subject: str
    administration: str
    raw_score: float
    adaptive_score: float
    difference: float


class SimulatedScore(NamedTuple):
    scenario: int
    method: str
    score: int
    bias: float
    see: float
    rmse: float
    ediff: float


class SimulatedScenario(NamedTuple):
    scenario: int
    method: str
    abs_bias: float
    see: float
    rmse: float
    ediff: float
    replications: int
    failed: int


Row = TypeVar("Row", bound=tuple[Any, ...])
_ARROW = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}


def finite(value: float) -> float | None:
    """A value for a column in which null means that there is none."""
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class Table(Generic[Row]):
    file: str
    row: type[Row]

    @property
    def schema(self) -> pa.Schema:
        columns = []
        for name, hint in typing.get_type_hints(self.row).items():
            kind, *or_none = typing.get_args(hint) or [hint]
            columns.append(pa.field(name, _ARROW[kind], nullable=bool(or_none)))
        return pa.schema(columns, metadata={"format_version": str(FORMAT_VERSION)})

    def write(self, folder: Path, rows: Iterable[Row]) -> None:
        schema = self.schema
        columns = [list(column) for column in zip(*rows, strict=True)] or [[] for _ in schema]
        with (folder / self.file).open("wb") as file:
            pq.write_table(pa.Table.from_arrays(columns, schema=schema), file)

    def read(self, folder: Path) -> list[Row]:
        with pa.OSFile(os.fsencode(folder / self.file)) as file:
            table = pq.ParquetFile(file).read(use_threads=False)
        # A later format adds its columns at the end, with defaults.
        names = [name for name in self.schema.names if name in table.schema.names]
        return list(map(self.row, *(table[name].to_pylist() for name in names)))


CONVERSIONS = Table("conversions.parquet", Conversion)
STANDARD_GKE = Table("standard_gke.parquet", StandardConversion)
SCORE_COUNTS = Table("score_counts.parquet", ScoreCount)
IMPACT = Table("impact.parquet", Impact)
CUTS = Table("cuts.parquet", RawCut)
OUTCOMES = Table("outcomes.parquet", Outcome)
CROSS_CHECKS = Table("cross_checks.parquet", CrossCheck)
TERMS = Table("diagnostics_terms.parquet", TermSummary)
EDIFF = Table("diagnostics_ediff.parquet", Ediff)
LINKS = Table("diagnostics_links.parquet", LinkSummary)
FITS = Table("diagnostics_fits.parquet", FitSummary)
RESIDUALS = Table("diagnostics_residuals.parquet", Residual)
MOMENTS = Table("diagnostics_moments.parquet", MomentError)
CELLS = Table("diagnostics_cells.parquet", Cell)
CORRELATIONS = Table("diagnostics_correlations.parquet", Correlation)
INVARIANCE = Table("diagnostics_invariance.parquet", SubgroupInvariance)
ADAPTIVE = Table("diagnostics_adaptive.parquet", AdaptiveDifference)
ITEMS = Table("diagnostics_items.parquet", ScreenedItem)
BY_SCORE = Table("by_score.parquet", SimulatedScore)
SUMMARY = Table("summary.parquet", SimulatedScenario)


# What the review of one table gives, and a later run can carry over.
EVIDENCE: tuple[Table[Any], ...] = (
    IMPACT,
    CUTS,
    EDIFF,
    CROSS_CHECKS,
    TERMS,
    LINKS,
    FITS,
    RESIDUALS,
    MOMENTS,
    CELLS,
    CORRELATIONS,
    INVARIANCE,
    ADAPTIVE,
    ITEMS,
)
RELEASED: tuple[Table[Any], ...] = (CONVERSIONS, STANDARD_GKE, SCORE_COUNTS, OUTCOMES, *EVIDENCE)
AnyRow = tuple[Any, ...]


def by_administration(rows: Iterable[Row]) -> dict[Key, list[Row]]:
    """Rows grouped by their first two columns, subject and administration."""
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(Key(*row[:2]), []).append(row)
    return groups


class Rows:
    """Rows of any of a release's tables, sorted by their type. They never change."""

    def __init__(self, *parts: Iterable[AnyRow]) -> None:
        self._rows: dict[type, list[Any]] = {}
        for row in itertools.chain(*parts):
            self._rows.setdefault(type(row), []).append(row)

    @classmethod
    def read(cls, folder: Path, tables: Iterable[Table[Any]]) -> "Rows":
        return cls(*(table.read(folder) for table in tables))

    def __getitem__(self, table: Table[Row]) -> Sequence[Row]:
        return self._rows.get(table.row, [])

    def __iter__(self) -> Iterator[AnyRow]:
        return itertools.chain(*self._rows.values())

    def write(self, folder: Path) -> None:
        for table in RELEASED:
            table.write(folder, self[table])


def grade_cuts(rows: Rows) -> dict[Key, dict[str, RawCut]]:
    """Each table's cuts by grade, without that of the pass, which comes first if there is one."""
    passing = by_administration(rows[IMPACT])
    return {
        key: {cut.cut: cut for cut in (cuts[1:] if key in passing else cuts)}
        for key, cuts in by_administration(rows[CUTS]).items()
    }
