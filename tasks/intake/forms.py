"""Which form each result belongs to, as far as only all the extracts together can tell."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import pyarrow as pa

from data_contracts import limits
from data_contracts.administration import Administration, form_order
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold
from tasks.intake.warehouse import Warehouse

_SCORED = "(score IS NOT NULL AND count > 0)"
_SAME_TERM = "entries.year = other.year AND entries.term = other.term"


def settle_forms(plan: Plan, warehouse: Warehouse, lacking: Mapping[int, str]) -> list[Problem]:
    """Give a form to each row that needs to name none, and refuse those that do and have none.

    `lacking` has each source that lacks its entry's column of forms, with that column's header.
    """
    problems = list(_missing_columns(plan, warehouse, lacking))
    _clear_unsat(plan, warehouse)
    for name, anchor in plan.anchors.items():
        _follow_subject(warehouse, name, anchor.subject)
    held = _forms(plan, warehouse)
    problems += _misnamed(plan, held)
    problems += _empty_cells(plan, warehouse) if not problems else ()
    _fill_with_first(plan, warehouse, held)
    return problems


def _missing_columns(
    plan: Plan, warehouse: Warehouse, lacking: Mapping[int, str]
) -> Iterator[Problem]:
    """Refuse a file that lacks the column of forms, unless no earlier term's file has it."""
    sql = """
        SELECT DISTINCT source, source_file, year, term, administration_form IS NOT NULL
        FROM entries JOIN sources USING (source) WHERE term IN ? AND year IS NOT NULL ORDER BY ALL
    """
    held = [
        (source, file, Administration(year, term).term_number(plan.terms), has_column)
        for source, file, year, term, has_column in warehouse.rows(sql, list(plan.terms))
    ]
    first = min((number for _, _, number, has_column in held if has_column), default=0)
    late = {file: lacking[at] for at, file, number, _ in held if at in lacking and number >= first}
    for file, header in late.items():
        cause = f'the column "{header}" is missing, which says what form each candidate sat'
        remedy = "Add it. If there was one form, give this file an [[extracts]] entry without it."
        yield Problem(cause, remedy, file, code="missing_column")


def _clear_unsat(plan: Plan, warehouse: Warehouse) -> None:
    """An empty cell names no form. Nor does an absent candidate's code, if nobody sat that."""
    codes = [code for entry in plan.extracts for code in entry.missing]
    warehouse.execute(
        f"""
        UPDATE entries SET administration_form = NULL
        WHERE administration_form = '' OR list_contains(?::VARCHAR[], administration_form) AND (
            subject, administration
        ) NOT IN (SELECT DISTINCT subject, administration FROM entries WHERE {_SCORED})
        """,
        codes,
    )


def _follow_subject(warehouse: Warehouse, anchor: str, subject: str) -> None:
    """A separate anchor test goes with the form that the same candidate sat in its subject."""
    warehouse.execute(
        f"""
        UPDATE entries SET administration_form = other.form FROM (
            SELECT year, term, candidate_id, min(administration_form) AS form FROM entries
            WHERE subject = ? AND {_SCORED} AND candidate_id <> '' GROUP BY ALL
        ) AS other
        WHERE subject = ? AND administration_form IS NULL AND {_SAME_TERM}
            AND entries.candidate_id = other.candidate_id
        """,
        subject,
        anchor,
    )


def _forms(plan: Plan, warehouse: Warehouse) -> dict[tuple[str, int, str], list[str]]:
    """By subject, year and term, the forms in order."""
    sql = """
        SELECT subject, year, term, list(DISTINCT administration_form) FROM entries
        WHERE administration_form IS NOT NULL AND subject IN ? AND term IN ?
            AND year BETWEEN 1000 AND 9999
        GROUP BY ALL ORDER BY subject, year, term
    """
    rows = warehouse.rows(sql, list(plan.tests), list(plan.terms))
    return {
        (subject, year, term): sorted(sorted(forms), key=form_order)
        for subject, year, term, forms in rows
    }


def _misnamed(plan: Plan, held: Mapping[tuple[str, int, str], list[str]]) -> Iterator[Problem]:
    """Two spellings of one form would get two tables, each from a part of its candidates."""
    for (subject, year, term), forms in held.items():
        spellings = defaultdict(list)
        for form in forms:
            spellings[tuple(form_order(fold(form)))].append(form)
            sat = Administration(year, term, form)
            if (other := plan.administration(str(sat))) != sat:
                cause = f'a form of {subject} {sat.whole_term} reads as the term "{other.term}"'
                yield Problem(cause, "Rename the form, or that term.", code="form")
        for alike in (names for names in spellings.values() if len(names) > 1):
            cause = f"{subject} {Administration(year, term)} has one form under several spellings"
            remedy = f"Write it in one way, and not as {' and '.join(alike)}."
            yield Problem(cause, remedy, code="form")


def _empty_cells(plan: Plan, warehouse: Warehouse) -> Iterator[Problem]:
    rows = warehouse.rows(
        f"""
        SELECT any_value(source_file), any_value(unit),
            min(DISTINCT source_line, {limits.LISTED_ROWS}), count(DISTINCT source_line)
        FROM entries JOIN sources USING (source)
        WHERE administration_form IS NULL AND {_SCORED} AND subject IN ? AND (subject, year, term)
            IN (SELECT subject, year, term FROM entries WHERE administration_form IS NOT NULL)
        GROUP BY source ORDER BY source
        """,
        list(plan.subjects),
    )
    cause = "a score has no form, though others of its subject and term have one"
    remedy = (
        'Fill it in. For a file of one form, give it under "constants" in the plan\'s entry. '
        "Without it, nothing tells which table the score needs."
    )
    for file, unit, lines, total in rows:
        tally = Tally(lines, total=total)
        yield tally.problem(cause, remedy, file, unit, "form", code="empty_form")


def _fill_with_first(
    plan: Plan, warehouse: Warehouse, held: Mapping[tuple[str, int, str], list[str]]
) -> None:
    """Absences, and anchor scores with no partner, are accounted for under a term's first form."""
    firsts = [
        {"test": test, "year": year, "term": term, "form": forms[0]}
        for (subject, year, term), forms in held.items()
        for test in (subject, *(a for a, its in plan.anchors.items() if its.subject == subject))
        if subject in plan.subjects
    ]
    if not firsts:
        return
    warehouse.execute(
        f"""
        UPDATE entries SET administration_form = other.form FROM other
        WHERE administration_form IS NULL AND subject = other.test AND {_SAME_TERM}
        """,
        other=pa.Table.from_pylist(firsts),
    )
    # An anchor's items were noted for its whole term, before its rows had forms.
    warehouse.execute("""
        INSERT INTO summed SELECT DISTINCT source, subject, entries.administration, headers, printed
        FROM summed JOIN entries USING (source, subject)
        WHERE administration_form IS NOT NULL AND summed.administration = year || '-' || term
        EXCEPT FROM summed
    """)
