"""Running the suites, and tracing each failure back to its rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits, suites
from data_contracts.manifest import Validation
from data_contracts.plan.keys import Plan
from data_contracts.plan.link_rules import unreachable
from data_contracts.plan.study import form_scale
from data_contracts.problems import Problem, Refusal, Tally, in_plan
from data_contracts.suites import Outcome, Rule, Suite
from tasks.expectations_process import evaluate
from tasks.intake.odd_rows import FEW, is_average
from tasks.intake.parsing import UNREADABLE_YEAR
from tasks.intake.warehouse import Warehouse, quoted

_ROWS = "entries JOIN sources USING (source)"
_SCORED = "score IS NOT NULL AND count > 0"
_PLACED = "term IN ? AND year BETWEEN 1000 AND 9999"
_NO_SCORES = "Fill in the scores, or take these rows out until they are marked."
_AVERAGE = (
    "this is the average of the scores above it, so the row is no candidate's",
    "Remove the row of averages.",
)
_OTHER_TEST = "give each its own subject or term in the plan's [[extracts]] entries."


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
        if anchor in plan.tests:  # a mapped anchor has no scores of its own
            check.anchor(anchor)
    if not earlier and not check.problems and all(result.success for result in check.results):
        return check.results
    raise Refusal(*earlier, *check.traced(), *check.duplicates(), *check.problems)


class _Check:
    def __init__(self, plan: Plan, warehouse: Warehouse, earlier: Sequence[Problem]) -> None:
        self.plan, self.warehouse, self.earlier = plan, warehouse, earlier
        self.results: list[Validation] = []
        self.problems: list[Problem] = []
        self.with_duplicates: list[str] = []
        # Each broken rule, with SQL for its rows and that SQL's parameters.
        self.failures: list[tuple[Rule, str, list[object]]] = []

    def subject(self, subject: str, forgotten: Sequence[str]) -> None:
        settings = self.plan.subjects[subject]
        table = self._administrations(subject)
        names = table["administration"].to_pylist()
        held = [*forgotten, *names]
        self._covariates(subject, held)
        for scale in dict.fromkeys(form_scale(settings, name) for name in names):
            forms = [name for name in names if form_scale(settings, name) == scale]
            where = "subject = ? AND score IS NOT NULL AND administration IN ?"
            self.values(suites.score_suite(subject, scale), where, subject, forms)
        suite = suites.administration_suite(self.plan, subject, names, forgotten)
        for outcome in self._run(suite, table):
            if outcome.rule.column == "results":
                self.with_duplicates.append(subject)
            elif not self._rows_are_astray():
                self.problems += self._lacking(subject, outcome, table)
        breaches = dict.fromkeys(unreachable(self.plan, subject, held))
        self.problems += [in_plan(*breach) for breach in breaches]

    def anchor(self, name: str) -> None:
        suite = suites.score_suite(name, form_scale(self.plan.anchors[name], ""))
        self.values(suite, "subject = ? AND score IS NOT NULL", name)
        suite = Suite(f"{name} administrations", [suites.one_result()])
        if self._run(suite, self._administrations(name)):
            self.with_duplicates.append(name)

    def _covariates(self, subject: str, held: Sequence[str]) -> None:
        """Validate covariates, which a link with `since` needs only from then on and in targets."""
        targets = self.plan.targets(subject, held)
        whole = suites.covariate_suite(self.plan, subject)
        rows, spared = f"subject = ? AND {_SCORED}", []
        for name in held:
            latest = max([name, *(a for a in targets if targets[a] == name)], key=self.plan.order)
            if (suite := suites.covariate_suite(self.plan.as_of(latest), subject)) != whole:
                self.values(suite, f"{rows} AND administration = ?", subject, name)
                spared.append(name)
        others = "coalesce(administration, '') NOT IN (SELECT unnest(?::VARCHAR[]))"
        self.values(whole, f"{rows} AND {others}", subject, spared)

    def values(self, suite: Suite, where: str, *parameters: object) -> None:
        """Validate the distinct values of the suite's columns among the rows in `where`."""
        if not suite.rules:
            return
        columns = dict.fromkeys(f"{_value(r.column)} AS {quoted(r.column)}" for r in suite.rules)
        sql = f"SELECT DISTINCT {', '.join(columns)} FROM {_ROWS} WHERE {where}"
        table = self.warehouse.query(sql, *parameters)
        for outcome in self._run(suite, table):
            rule, test, bound = outcome.rule, "IS NULL", list(parameters)
            if rule.expectation != suites.PRESENT:
                test = "IN (SELECT unnest(?))"
                refused = pc.unique(table[rule.column].take(outcome.rows)).drop_null()
                bound.append(refused.to_pylist())
            self.failures.append((rule, f"({where} AND ({_value(rule.column)}) {test})", bound))

    def traced(self) -> Iterator[Problem]:
        """Trace each broken rule to its rows, once for all subjects, which a wide row may share."""
        rules = [rule for rule, _, _ in self.failures]
        for at, rule in enumerate(rules):
            if rule not in rules[:at]:
                yield from self._trace(rule)

    def _trace(self, rule: Rule) -> Iterator[Problem]:
        failures = [(sql, bound) for broken, sql, bound in self.failures if broken == rule]
        offending = self.warehouse.rows(
            f"""
            SELECT source, any_value(source_file), any_value(sources.unit),
                {self._tally(_value(rule.column))}
            FROM {_ROWS} WHERE {" OR ".join(sql for sql, _ in failures)}
            GROUP BY source ORDER BY source
            """,
            *(parameter for _, bound in failures for parameter in bound),
        )
        refused = {problem.file for problem in self.earlier if problem.column == rule.column}
        for source, file, unit, *rows in offending:
            if rule.expectation != suites.PRESENT:
                tally = _first_rows(*rows)
                if rule.column == "score":
                    tally.values = [value.removesuffix(".0") for value in tally.values]
                if rule.column == "score" and self._ends_in_averages(source, tally):
                    yield Tally.of(tally.lines).problem(
                        *_AVERAGE, file, unit, code="row_of_averages"
                    )
                else:
                    place = file, unit, rule.column
                    yield tally.problem(rule.description, rule.remedy, *place, code=rule.code)
            elif file not in refused:
                refused.add(file)
                yield Problem(
                    rule.description, rule.remedy, file, column=rule.column, code=rule.code
                )

    def _ends_in_averages(self, source: int, refused: Tally) -> bool:
        """Whether the refused rows end a sheet, and the first has the mean of those above."""
        means = self.warehouse.rows(
            """
            SELECT max(score) FILTER (source_line = $1), avg(score) FILTER (source_line < $1)
            FROM entries WHERE source = $2 GROUP BY subject
            HAVING count(*) FILTER (source_line >= $1) <= $3
            """,
            refused.lines[0],
            source,
            FEW,
        )
        return any(is_average(last, mean) for last, mean in means if None not in (last, mean))

    def duplicates(self) -> Iterator[Problem]:
        if not self.with_duplicates:
            return
        repeats = self.warehouse.rows(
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
            SELECT source, any_value(source_file), any_value(unit), list(DISTINCT subject),
                year || '-' || term, {self._tally("candidate_id", "first")}
            FROM scored JOIN repeated USING (subject, year, term, candidate_id)
                JOIN sources USING (source)
            WHERE place > first OR count > 1
            GROUP BY source, year, term, if(wide, '', subject)
            ORDER BY source, year, term, if(wide, '', subject)
            """,
            self.with_duplicates,
            list(self.plan.terms),
        )
        sources = self.warehouse.rows("SELECT source, source_file, unit FROM sources")
        sheets = {source: (file, unit) for source, file, unit in sources}
        for source, file, unit, subjects, name, rows, total in repeats:
            firsts = {row["line"]: divmod(row["first"], 2**40) for row in rows}
            tally, rule = _first_rows(rows, total), suites.one_result()
            notes = [
                "first at {}, {} {}".format(*sheets[firsts[at][0]], firsts[at][1])
                for at in tally.lines
            ]
            first_source = firsts[tally.lines[0]][0]
            (first_file, first_unit), remedy = sheets[first_source], rule.remedy
            if first_file != file:
                remedy += f" But if the two files hold different exams, {_OTHER_TEST}"
            elif first_source != source:
                places = "score columns" if first_unit == unit else "sheets"
                remedy = f"Two {places} are read as one exam. If they are not, {_OTHER_TEST}"
            if self.plan.has_forms:
                remedy += " Nobody may sit two forms of a subject in one term."
            cause = f"a candidate appears twice in {' and '.join(sorted(subjects))} {name}"
            problem = tally.problem(cause, remedy, file, unit, "candidate_id", code=rule.code)
            yield replace(problem, notes=notes)

    def _tally(self, value: str, first: str = "0") -> str:
        """SQL for the arguments of `_first_rows`. A wide file has each line once a subject."""
        most = limits.LISTED_ROWS * len(self.plan.subjects)
        row = f"{{'line': source_line, 'cell': ({value})::VARCHAR, 'first': {first}}}"
        return f"min({row}, {most}), count(DISTINCT source_line)"

    def _rows_are_astray(self) -> bool:
        """Whether some rows are unread or unplaced. They may be what an administration lacks."""
        columns = {problem.column for problem in self.earlier}
        columns |= {rule.column for rule, _, _ in self.failures}
        return bool(columns & {"", "year", "term", "form", "subject"})

    def _run(self, suite: Suite, table: pa.Table) -> list[Outcome]:
        outcomes = evaluate(suite, table)
        self.results.extend(record(suite, outcomes))
        return [outcome for outcome in outcomes if not outcome.success]

    def _administrations(self, subject: str) -> pa.Table:
        """Count each administration's `candidates`, and anyone's most `results` in its term."""
        return self.warehouse.query(
            f"""
            WITH placed AS NOT MATERIALIZED (
                SELECT year, term, administration, candidate_id,
                    if(score IS NULL, 0, count) AS scored
                FROM entries WHERE subject = ? AND {_PLACED}
            )
            SELECT administration, candidates, coalesce(results, 0) AS results FROM (
                SELECT year, term, administration, sum(scored)::BIGINT AS candidates
                FROM placed GROUP BY ALL
            ) LEFT JOIN (
                SELECT year, term, max(scored)::BIGINT AS results FROM (
                    SELECT year, term, candidate_id, sum(scored) AS scored FROM placed
                    WHERE candidate_id <> '' GROUP BY ALL
                ) GROUP BY ALL
            ) USING (year, term) ORDER BY administration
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
                    yield Problem(cause, rule.remedy, code=rule.code)
            return
        unread = {problem.file for problem in self.earlier if problem.column != "candidate_id"}
        sql = "SELECT DISTINCT source_file FROM results WHERE subject = ? AND administration = ?"
        for row in outcome.rows:
            name, size = names[row], table["candidates"][row].as_py()
            files = sorted(file for (file,) in self.warehouse.rows(sql, subject, name))
            if unread.isdisjoint(files):
                cause = f"{subject} {name} has {size}, but {rule.description}"
                remedy = rule.remedy if size else _NO_SCORES
                yield Problem(cause, remedy, ", ".join(files), code=rule.code)


def _value(column: str) -> str:
    """What a suite sees of a column. Of an id, that is only whether there is one."""
    if column != "candidate_id":
        return f"entries.{quoted(column)}"
    return (
        "CASE WHEN candidate_id = '' THEN '' "
        "WHEN candidate_id IS NOT NULL OR sources.wide THEN 'given' END"
    )


def _first_rows(rows: Sequence[Mapping[str, Any]], total: int) -> Tally:
    cells = {row["line"]: row["cell"] for row in rows}
    lines = sorted(cells)[: limits.LISTED_ROWS]
    return Tally(lines, [cells[line] for line in lines], total)
