"""The Great Expectations suite that every table passes on its way out."""

from collections.abc import Sequence

import pyarrow as pa

from data_contracts import suites
from data_contracts.manifest import Validation
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Conversion, Rows, StandardConversion
from equating_core.vocabulary import Key
from tasks.counts.counted import Counted
from tasks.equating.conversions import total_error
from tasks.expectations_process import evaluate
from tasks.intake.validate import record

_REMEDY = "Use presmoothing and the Gaussian kernel, or a lower degree."


def validate_tables(counted: Counted, rows: Rows) -> list[Validation]:
    """Check each subject's tables against the administrations that it has results for."""
    plan, results, problems = counted.plan, [], []
    files = (CONVERSIONS.file, rows[CONVERSIONS]), (STANDARD_GKE.file, rows[STANDARD_GKE])
    for subject, study in counted.studies.items():
        names = list(study.subjects[subject].scales)
        with_total = [name for name in names if total_error(plan, study, Key(subject, name))]
        for file, everything in files if plan.measured(subject) else files[:1]:
            frame = _frame([row for row in everything if row.subject == subject], with_total)
            suite = suites.conversion_suite(plan, subject, file, names, total=bool(with_total))
            outcomes = evaluate(suite, frame)
            results += record(suite, outcomes)
            for outcome in (outcome for outcome in outcomes if not outcome.success):
                where = f" ({frame['key'][outcome.rows[0]]})" if outcome.rows else ""
                cause = f"failed the check that {outcome.rule.description}{where}"
                problems.append(
                    Problem(
                        f"the new table for {subject} {cause}", _REMEDY, file, code="invalid_table"
                    )
                )
    if problems:
        raise Refusal(*problems)
    return results


def _frame(rows: Sequence[Conversion | StandardConversion], with_total: Sequence[str]) -> pa.Table:
    rises = [
        row.equated_score - before.equated_score
        if before and before.administration == row.administration
        else None
        for before, row in zip([None, *rows], rows, strict=False)
    ]
    numbers = {
        "rise": rises,
        "equated_score": [row.equated_score for row in rows],
        "reported_score": [row.reported_score for row in rows],
        "see": [row.see for row in rows],
        "see_total": [row.see_total if row.administration in with_total else 0 for row in rows],
    }
    keys = [suites.conversion_key(row.administration, row.raw_score) for row in rows]
    columns = {name: pa.array(values, pa.float64()) for name, values in numbers.items()}
    return pa.table({"key": keys} | columns)
