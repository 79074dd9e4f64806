"""Running the suites, and tracing each failure back to its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import suites
from data_contracts.manifest import Validation
from data_contracts.plan import Plan
from data_contracts.plan_file import plan_problems
from data_contracts.plan_rules import unreachable
from data_contracts.problems import Problem, Refusal
from data_contracts.study import form_scale
from data_contracts.suites import Rule, Suite, Verdict
from tasks.expectations_process import evaluate
from tasks.intake.rows import UNREADABLE_YEAR
from tasks.intake.warehouse import Warehouse, quoted

_ADMINISTRATION = "year || '-' || term"


def record(suite: Suite, verdicts: Sequence[Verdict]) -> list[Validation]:
    return [
        Validation(
            suite=suite.name,
            expectation=v.rule.expectation,
            description=v.rule.description,
            success=v.success,
        )
        for v in verdicts
    ]


def validate_extracts(
    plan: Plan, warehouse: Warehouse, earlier: Sequence[Problem]
) -> list[Validation]:
    """The suites' results, or a refusal with their problems and the `earlier` ones together."""
    check = _Check(plan, warehouse, list(earlier))
    check.values(suites.label_suite(plan), f"year IS DISTINCT FROM {UNREADABLE_YEAR}")
    for subject in plan.subjects:
        check.subject(subject)
    if check.problems or not all(result.success for result in check.results):
        raise Refusal(*check.problems)
    return check.results


@dataclass(frozen=True)
class _Check:
    plan: Plan
    warehouse: Warehouse
    problems: list[Problem]
    results: list[Validation] = field(default_factory=list)

    def subject(self, subject: str) -> None:
        settings = self.plan.subjects[subject]
        table = self._administrations(subject)
        names = table["administration"].to_pylist()
        self.values(
            suites.covariate_suite(self.plan, subject),
            "subject = ? AND score IS NOT NULL AND count > 0",
            subject,
        )
        for scale in dict.fromkeys(form_scale(settings, name) for name in names):
            forms = [name for name in names if form_scale(settings, name) == scale]
            where = f"subject = ? AND score IS NOT NULL AND {_ADMINISTRATION} IN ?"
            self.values(suites.score_suite(subject, scale), where, subject, forms)
        for verdict in self._run(suites.administration_suite(self.plan, subject, names), table):
            self.problems.extend(self._administration_problems(subject, verdict, table))
        self.problems.extend(plan_problems(unreachable(subject, settings, names)))

    def values(self, suite: Suite, where: str, *parameters: object) -> None:
        """Validate the distinct values of the suite's columns among the rows in `where`."""
        if not suite.rules:
            return
        columns = ", ".join(
            dict.fromkeys(f"{_value(r.column)} AS {quoted(r.column)}" for r in suite.rules)
        )
        rows = f"FROM entries JOIN sources USING (source) WHERE {where}"
        table = self.warehouse.query(f"SELECT DISTINCT {columns} {rows}", *parameters)
        for verdict in self._run(suite, table):
            rule, value = verdict.rule, _value(verdict.rule.column)
            refused = pc.unique(table[rule.column].take(verdict.rows)).drop_null().to_pylist()
            test = "IS NULL" if rule.expectation == suites.PRESENT else "IN (SELECT unnest(?))"
            offending = self.warehouse.query(
                f"""
                SELECT any_value(source_file) AS file, any_value(unit) AS unit,
                    list(source_line ORDER BY source_line) AS lines,
                    list(({value})::VARCHAR ORDER BY source_line) AS cells
                {rows} AND ({value}) {test} GROUP BY source ORDER BY source
                """,
                *parameters,
                *[refused] * bool(refused),
            )
            for file, unit, lines, values in zip(*offending.to_pydict().values(), strict=True):
                self._add(_value_problem(rule, file, unit, lines, values))

    def _add(self, problem: Problem) -> None:
        """Each subject of a wide file finds the same faults in the columns they share."""
        if problem not in self.problems:
            self.problems.append(problem)

    def _run(self, suite: Suite, table: pa.Table) -> list[Verdict]:
        verdicts = evaluate(suite, table)
        self.results.extend(record(suite, verdicts))
        return [verdict for verdict in verdicts if not verdict.success]

    def _administrations(self, subject: str) -> pa.Table:
        return self.warehouse.query(
            f"""
            SELECT {_ADMINISTRATION} AS administration, sum(scored)::BIGINT AS candidates,
                max(CASE WHEN candidate_id <> '' THEN scored ELSE 0 END)::BIGINT AS results
            FROM (
                SELECT year, term, candidate_id, sum(if(score IS NULL, 0, count))::BIGINT AS scored
                FROM entries WHERE subject = ? AND term IN ? AND year BETWEEN 1000 AND 9999
                GROUP BY ALL
            ) GROUP BY year, term ORDER BY administration
            """,
            subject,
            list(self.plan.terms),
        )

    def _administration_problems(
        self, subject: str, verdict: Verdict, table: pa.Table
    ) -> Iterator[Problem]:
        rule, names = verdict.rule, table["administration"].to_pylist()
        if rule.column == "results":
            yield from self._duplicates(subject, rule)
        elif rule.column == "candidates":
            for row in verdict.rows:
                files = self.warehouse.query(
                    "SELECT DISTINCT source_file FROM results WHERE subject = ? AND "
                    "administration = ? ORDER BY 1",
                    subject,
                    names[row],
                )
                cause = (
                    f"{subject} {names[row]} has {table['candidates'][row]}, but {rule.description}"
                )
                yield Problem(cause, rule.remedy, ", ".join(files[0].to_pylist()))
        else:
            for name in rule.arguments["value_set"]:
                if name not in names:
                    yield Problem(
                        f"{subject} {name} is missing, but {rule.description}", rule.remedy
                    )

    def _duplicates(self, subject: str, rule: Rule) -> Iterator[Problem]:
        repeats = self.warehouse.query(
            f"""
            SELECT any_value(source_file), any_value(unit), {_ADMINISTRATION},
                list(source_line ORDER BY source_line), list(candidate_id ORDER BY source_line),
                arg_min(first, source_line)
            FROM (
                SELECT source, source_file, unit, source_line, year, term, candidate_id,
                    first(source_file || ', ' || unit || ' ' || source_line) OVER same AS first
                FROM entries JOIN sources USING (source)
                WHERE subject = ? AND score IS NOT NULL AND candidate_id <> '' AND count > 0
                WINDOW same AS (PARTITION BY year, term, candidate_id ORDER BY source, source_line)
                QUALIFY sum(count) OVER same > 1
            ) GROUP BY source, year, term ORDER BY source, year, term
            """,
            subject,
        )
        for file, unit, name, lines, ids, first in zip(
            *(c.to_pylist() for c in repeats.columns), strict=True
        ):
            cause = f"a candidate appears twice in {subject} {name}, first at {first}"
            yield Problem(cause, rule.remedy, file, unit, lines, "candidate_id", ids, private=True)


def _value(column: str) -> str:
    """What a suite sees of a column. Of an id, that is only whether there is one."""
    if column != "candidate_id":
        return f"entries.{quoted(column)}"
    return (
        "CASE WHEN candidate_id = '' THEN '' WHEN candidate_id IS NOT NULL OR sources.wide THEN "
        "'given' END"
    )


def _value_problem(
    rule: Rule, file: str, unit: str, lines: list[int], values: list[str]
) -> Problem:
    if rule.expectation == suites.PRESENT:
        return Problem(rule.description, rule.remedy, file)
    shown = [value.removesuffix(".0") for value in values] if rule.column == "score" else values
    return Problem(rule.description, rule.remedy, file, unit, lines, rule.column, shown)
