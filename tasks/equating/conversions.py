"""From count tables to the rows of the conversion tables, with both standard errors."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

import numpy as np
import pyarrow as pa

from data_contracts import suites
from data_contracts.manifest import BootstrapRecord, MethodName, Validation
from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import (
    CONVERSIONS,
    SCORE_COUNTS,
    STANDARD_GKE,
    Conversion,
    ScoreCount,
    StandardConversion,
    Tables,
)
from equating_core import EquatingError
from equating_core.bootstrap import Replicates, Target, replicate_batch, spread, targets
from equating_core.sequential import Estimate
from equating_core.study import Study
from tasks.equating.batches import Batches
from tasks.expectations_process import evaluate
from tasks.intake.validate import record

Estimates = Mapping[str, Estimate]


def estimates_by_subject(studies: Sequence[Study]) -> Estimates:
    return {
        name: estimate for estimate in map(Estimate, studies) for name in estimate.study.subjects
    }


def method_name(sequential: bool) -> MethodName:
    return "sequential" if sequential else "standard"


def equate_subject(estimate: Estimate, subject: str, tables: Tables) -> None:
    """Add the subject's rows by each method that applies, without bootstrap errors as yet."""
    failures = []
    for target in targets(estimate.study, [subject]):
        try:
            estimate.equated(subject, target.administration, target.sequential)
        except EquatingError as error:
            failures.append(str(error))
    if failures:
        remedy = "Degrees and levels are set in the plan."
        raise Refusal(*(Problem(failure, remedy) for failure in dict.fromkeys(failures)))
    for name, scale in estimate.study.subjects[subject].scales.items():
        counts = estimate.table(subject, name).counts
        tables[SCORE_COUNTS].extend(
            ScoreCount(subject, name, score, round(count))
            for score, count in zip(scale.points.tolist(), counts.tolist(), strict=True)
        )
        official = list(_rows(estimate, subject, name, sequential=True))
        tables[CONVERSIONS].extend(official)
        if estimate.study.depends_on_bands(subject):
            standard = _rows(estimate, subject, name, sequential=False)
            tables[STANDARD_GKE].extend(
                StandardConversion(*row, ours.equated_score - row.equated_score, None)
                for ours, row in zip(official, standard, strict=True)
            )


def _rows(estimate: Estimate, subject: str, name: str, *, sequential: bool) -> Iterator[Conversion]:
    conversion = estimate.conversion(subject, name, sequential)
    equated = estimate.equated(subject, name, sequential)
    columns = (
        conversion.scale.points,
        equated,
        conversion.reference_scale.nearest(equated),
        conversion.standard_error(),
    )
    for raw, score, reported, see in np.transpose(columns).tolist():
        yield Conversion(subject, name, raw, score, reported, see, None)


def bootstrap(
    plan: Plan, studies: Sequence[Study], tables: Tables, batches: Batches
) -> list[BootstrapRecord]:
    """Fill in `see_total` and `difference_se`. Subjects with the same draws share one job."""
    jobs = []
    for study in studies:
        groups: dict[tuple[int, int], list[str]] = {}
        for subject in study.subjects:
            method = plan.subjects[subject].method
            groups.setdefault((method.seed, method.bootstrap), []).append(subject)
        jobs += [
            (partial(replicate_batch, study, targets(study, subjects), seed), count)
            for (seed, count), subjects in groups.items()
            if count
        ]
    replicates = {
        target: np.vstack([batch[target] for batch in results])
        for results in batches.run(jobs)
        for target in results[0]
    }
    _fill_errors(plan, tables, replicates)
    return [
        BootstrapRecord(
            subject=target.subject,
            administration=target.administration,
            method=method_name(target.sequential),
            replicates=len(rows),
            failed=spread(rows).failed,
        )
        for target, rows in replicates.items()
    ]


def _fill_errors(plan: Plan, tables: Tables, replicates: Replicates) -> None:
    @cache
    def errors(subject: str, name: str, method: str) -> Iterator[float | None]:
        """One table's errors, handed out in the order of its rows."""
        if not plan.subjects[subject].method.bootstrap:
            return itertools.repeat(None)
        if name == plan.subjects[subject].baseline:
            return itertools.repeat(0.0)
        values = replicates[Target(subject, name, method != "standard")]
        if method == "difference":
            values = values - replicates[Target(subject, name, sequential=False)]
        error = spread(values).standard_error
        if np.isnan(error).any():
            cause = f"{subject} {name}: the model fits fewer than two of the bootstrap's resamples"
            raise Refusal(Problem(cause, "Merge thin levels or lower the degree in the plan."))
        return map(float, error)

    tables[CONVERSIONS][:] = [
        row._replace(see_total=next(errors(*row[:2], "sequential"))) for row in tables[CONVERSIONS]
    ]
    tables[STANDARD_GKE][:] = [
        row._replace(
            see_total=next(errors(*row[:2], "standard")),
            difference_se=next(errors(*row[:2], "difference")),
        )
        for row in tables[STANDARD_GKE]
    ]


def validate_tables(
    plan: Plan, administrations: Mapping[str, Sequence[str]], tables: Tables
) -> list[Validation]:
    """Check each subject's tables against the `administrations` that it has results for."""
    results, problems = [], []
    for subject, names in administrations.items():
        files: dict[str, Sequence[Conversion | StandardConversion]] = {
            CONVERSIONS.file: tables[CONVERSIONS]
        }
        if plan.measured(subject):
            files[STANDARD_GKE.file] = tables[STANDARD_GKE]
        for file, everything in files.items():
            frame = _frame([row for row in everything if row.subject == subject])
            suite = suites.conversion_suite(plan, subject, file, names)
            verdicts = evaluate(suite, frame)
            results += record(suite, verdicts)
            for verdict in (verdict for verdict in verdicts if not verdict.success):
                where = f" ({frame['key'][verdict.rows[0]]})" if verdict.rows else ""
                cause = (
                    f"the new table for {subject} failed the check that "
                    f"{verdict.rule.description}{where}"
                )
                remedy = (
                    "The method does not suit these data: use presmoothing and the Gaussian "
                    "kernel, or a lower degree."
                )
                problems.append(Problem(cause, remedy, file))
    if problems:
        raise Refusal(*problems)
    return results


def _frame(rows: Sequence[Conversion | StandardConversion]) -> pa.Table:
    rises = [
        row.equated_score - before.equated_score
        if before and before.administration == row.administration
        else None
        for before, row in zip([None, *rows], rows, strict=False)
    ]
    return pa.table(
        {
            "key": [suites.conversion_key(row.administration, row.raw_score) for row in rows],
            "rise": pa.array(rises, pa.float64()),
            **{
                column: pa.array([getattr(row, column) for row in rows], pa.float64())
                for column in ("equated_score", "reported_score", "see", "see_total")
            },
        }
    )
