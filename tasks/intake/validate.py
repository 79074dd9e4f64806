"""Running the suites, and tracing each failure back to its rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits, suites
from data_contracts.link_rules import unreachable
from data_contracts.manifest import Validation
from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal, Tally
from data_contracts.study import form_scale
from data_contracts.suites import Outcome, Rule, Suite
from tasks.expectations_process import evaluate
from tasks.intake.rows import UNREADABLE_YEAR
from tasks.intake.warehouse import Warehouse, quoted

_ADMINISTRATION = "year || '-' || term"
_SCORED = "score IS NOT NULL AND count > 0"
_PLACED = "term IN ? AND year BETWEEN 1000 AND 9999"
_NO_SCORES = "Fill in the scores, or take these rows out until they are marked."


def record(suite: Suite, outcomes: Sequence[Outcome]) -> list[Validation]:
    return [
        Validation(
            suite=suite.name,
            expectation=outcome.rule.expectation,
            description=outcome.rule.description,
            success=outcome.success,
        )
        for outcome in outcomes
    ]


def validate_extracts(
    plan: Plan,
    warehouse: Warehouse,
    earlier: Sequence[Problem],
    forgotten: Mapping[str, Sequence[str]] | None = None,
) -> list[Validation]:
    """The suites' results, or a refusal with their problems and the `earlier` ones together.

    `forgotten` has each subject's administrations that are kept as counts, and need no extract.
    """
    check = _Check(plan, warehouse, earlier)
    check.values(suites.label_suite(plan), f"year IS DISTINCT FROM {UNREADABLE_YEAR}")
    for subject in plan.subjects:
        check.subject(subject, (forgotten or {}).get(subject, ()))
    for anchor in plan.anchors:
        check.anchor(anchor)
    if not earlier and not check.problems and all(result.success for result in check.results):
        return check.results
    traced = [problem for failure in check.failures for problem in check.trace(failure)]
    raise Refusal(*earlier, *traced, *check.duplicates(), *check.problems)


@dataclass
class _Failure:
    """A broken rule, and SQL for its rows. Subjects share it, so a wide file's row counts once."""

    rule: Rule
    conditions: list[str] = field(default_factory=list)
    parameters: list[object] = field(default_factory=list)


@dataclass(frozen=True)
class _Check:
    plan: Plan
    warehouse: Warehouse
    earlier: Sequence[Problem]
    results: list[Validation] = field(default_factory=list)
    failures: list[_Failure] = field(default_factory=list)
    repeated: dict[str, Rule] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def subject(self, subject: str, forgotten: Sequence[str]) -> None:
        settings = self.plan.subjects[subject]
        table = self._administrations(subject)
        names = table["administration"].to_pylist()
        held = [*forgotten, *names]
        self._covariates(subject, held)
        for scale in dict.fromkeys(form_scale(settings, name) for name in names):
            forms = [name for name in names if form_scale(settings, name) == scale]
            where = f"subject = ? AND score IS NOT NULL AND {_ADMINISTRATION} IN ?"
            self.values(suites.score_suite(subject, scale), where, subject, forms)
        for outcome in self._run(
            suites.administration_suite(self.plan, subject, names, forgotten), table
        ):
            if outcome.rule.column == "results":
                self.repeated[subject] = outcome.rule
            elif not self._rows_are_astray():
                self.problems.extend(self._lacking(subject, outcome, table))
        self.problems.extend(dict.fromkeys(unreachable(self.plan, subject, held, held)))

    def anchor(self, name: str) -> None:
        suite = suites.score_suite(name, form_scale(self.plan.anchors[name], ""))
        self.values(suite, "subject = ? AND score IS NOT NULL", name)
        suite = Suite(f"{name} administrations", [suites.ONE_RESULT])
        if self._run(suite, self._administrations(name)):
            self.repeated[name] = suites.ONE_RESULT

    def _covariates(self, subject: str, held: Sequence[str]) -> None:
        """A link with `since` asks for its covariates only from then on, and of its targets."""
        targets = self.plan.targets(subject, held)
        whole = suites.covariate_suite(self.plan, subject)
        rows, spared = f"subject = ? AND {_SCORED}", []
        for name in held:
            latest = max([name, *(a for a in targets if targets[a] == name)], key=self.plan.order)
            if (suite := suites.covariate_suite(self.plan.as_of(latest), subject)) != whole:
                self.values(suite, f"{rows} AND {_ADMINISTRATION} = ?", subject, name)
                spared.append(name)
        others = f"coalesce({_ADMINISTRATION}, '') NOT IN (SELECT unnest(?::VARCHAR[]))"
        self.values(whole, f"{rows} AND {others}", subject, spared)

    def values(self, suite: Suite, where: str, *parameters: object) -> None:
        """Validate the distinct values of the suite's columns among the rows in `where`."""
        if not suite.rules:
            return
        columns = ", ".join(
            dict.fromkeys(f"{_value(r.column)} AS {quoted(r.column)}" for r in suite.rules)
        )
        table = self.warehouse.query(
            f"SELECT DISTINCT {columns} FROM entries JOIN sources USING (source) WHERE {where}",
            *parameters,
        )
        for outcome in self._run(suite, table):
            rule = outcome.rule
            failure = next((known for known in self.failures if known.rule == rule), None)
            if failure is None:
                self.failures.append(failure := _Failure(rule))
            failure.parameters += parameters
            test = "IS NULL"
            if rule.expectation != suites.PRESENT:
                test = "IN (SELECT unnest(?))"
                refused = pc.unique(table[rule.column].take(outcome.rows)).drop_null()
                failure.parameters.append(refused.to_pylist())
            failure.conditions.append(f"({where} AND ({_value(rule.column)}) {test})")

    def trace(self, failure: _Failure) -> Iterator[Problem]:
        rule = failure.rule
        offending = self.warehouse.query(
            f"""
            SELECT any_value(source_file), any_value(sources.unit),
                {self._tally(_value(rule.column))}
            FROM entries JOIN sources USING (source) WHERE {" OR ".join(failure.conditions)}
            GROUP BY source ORDER BY source
            """,
            *failure.parameters,
        )
        files = set()
        for file, unit, *rows in _tuples(offending):
            if rule.expectation != suites.PRESENT:
                tally = _first_rows(*rows)
                if rule.column == "score":
                    tally.values = [value.removesuffix(".0") for value in tally.values]
                yield tally.problem(rule.description, rule.remedy, file, unit, rule.column)
            elif file not in files and not self._has_refused(file, rule.column):
                files.add(file)
                yield Problem(rule.description, rule.remedy, file)

    def duplicates(self) -> Iterator[Problem]:
        if not self.repeated:
            return
        rule = next(iter(self.repeated.values()))
        repeats = self.warehouse.query(
            f"""
            WITH scored AS NOT MATERIALIZED (
                SELECT source, source_line, subject, year, term, candidate_id, count,
                    (source::BIGINT << 40) + source_line AS place
                FROM entries
                WHERE subject IN ? AND {_PLACED} AND {_SCORED} AND candidate_id <> ''
            ), repeated AS (
                SELECT subject, year, term, candidate_id, min(place) AS first FROM scored
                GROUP BY subject, year, term, candidate_id HAVING sum(count) > 1
            )
            SELECT any_value(source_file), any_value(unit), list(DISTINCT subject),
                {_ADMINISTRATION}, arg_min(first, source_line), {self._tally("candidate_id")}
            FROM scored JOIN repeated USING (subject, year, term, candidate_id)
                JOIN sources USING (source)
            WHERE place > first OR count > 1
            GROUP BY source, year, term, if(wide, '', subject)
            ORDER BY source, year, term, if(wide, '', subject)
            """,
            list(self.repeated),
            list(self.plan.terms),
        )
        sources = self.warehouse.query("SELECT source, source_file || ', ' || unit FROM sources")
        sheets = dict(_tuples(sources))
        for file, unit, subjects, name, first, *rows in _tuples(repeats):
            source, line = divmod(first, 2**40)
            cause = (
                f"a candidate appears twice in {' and '.join(sorted(subjects))} {name}, "
                f"first at {sheets[source]} {line}"
            )
            yield _first_rows(*rows).problem(cause, rule.remedy, file, unit, "candidate_id")

    def _tally(self, value: str) -> str:
        """SQL for the arguments of `_first_rows`. A wide file has each line once a subject."""
        most = limits.LISTED_ROWS * len(self.plan.subjects)
        return (
            f"min({{'line': source_line, 'cell': ({value})::VARCHAR}}, {most}), "
            "count(DISTINCT source_line)"
        )

    def _has_refused(self, file: str, column: str) -> bool:
        return any((problem.file, problem.column) == (file, column) for problem in self.earlier)

    def _rows_are_astray(self) -> bool:
        """Whether some rows are unread or unplaced. They may be what an administration lacks."""
        columns = {problem.column for problem in self.earlier}
        columns |= {failure.rule.column for failure in self.failures}
        return bool(columns & {"", "year", "term", "subject"})

    def _run(self, suite: Suite, table: pa.Table) -> list[Outcome]:
        outcomes = evaluate(suite, table)
        self.results.extend(record(suite, outcomes))
        return [outcome for outcome in outcomes if not outcome.success]

    def _administrations(self, subject: str) -> pa.Table:
        return self.warehouse.query(
            f"""
            SELECT {_ADMINISTRATION} AS administration, sum(scored)::BIGINT AS candidates,
                max(CASE WHEN candidate_id <> '' THEN scored ELSE 0 END)::BIGINT AS results
            FROM (
                SELECT year, term, candidate_id, sum(if(score IS NULL, 0, count))::BIGINT AS scored
                FROM entries WHERE subject = ? AND {_PLACED} GROUP BY ALL
            ) GROUP BY year, term ORDER BY administration
            """,
            subject,
            list(self.plan.terms),
        )

    def _lacking(self, subject: str, outcome: Outcome, table: pa.Table) -> Iterator[Problem]:
        """Administrations that are missing or too small."""
        rule, names = outcome.rule, table["administration"].to_pylist()
        if rule.column == "administration":
            for name in rule.arguments["value_set"]:
                if name not in names:
                    cause = f"{subject} {name} is missing, but {rule.description}"
                    yield Problem(cause, rule.remedy)
            return
        unread = {problem.file for problem in self.earlier if problem.column != "candidate_id"}
        for row in outcome.rows:
            files = self.warehouse.query(
                "SELECT DISTINCT source_file FROM results "
                "WHERE subject = ? AND administration = ? ORDER BY 1",
                subject,
                names[row],
            )[0].to_pylist()
            if unread.isdisjoint(files):
                cause = (
                    f"{subject} {names[row]} has {table['candidates'][row]}, but {rule.description}"
                )
                remedy = rule.remedy if table["candidates"][row].as_py() else _NO_SCORES
                yield Problem(cause, remedy, ", ".join(files))


def _value(column: str) -> str:
    """What a suite sees of a column. Of an id, that is only whether there is one."""
    if column != "candidate_id":
        return f"entries.{quoted(column)}"
    return (
        "CASE WHEN candidate_id = '' THEN '' "
        "WHEN candidate_id IS NOT NULL OR sources.wide THEN 'given' END"
    )


def _tuples(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_pylist() for column in table.columns), strict=True)


def _first_rows(rows: Sequence[Mapping[str, Any]], total: int) -> Tally:
    cells = {row["line"]: row["cell"] for row in rows}
    lines = sorted(cells)[: limits.LISTED_ROWS]
    return Tally(lines, [cells[line] for line in lines], total)
