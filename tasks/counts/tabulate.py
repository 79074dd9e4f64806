"""Counting the warehouse's results by distinct profile."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from data_contracts.administration import Administration, form_order
from data_contracts.counts import AnchorCounts, CarriedScores, Counts, ResitCount, SubjectCounts
from data_contracts.plan.keys import Plan
from tasks.counts.anchor_counts import count_anchors, totals
from tasks.intake.warehouse import PERSON, Warehouse, quoted


def tabulate(plan: Plan, warehouse: Warehouse) -> list[Counts]:
    """The counts of each family of subjects in each administration."""
    anchors = count_anchors(plan, warehouse)
    sittings = _Sittings(plan, warehouse)
    by_family = (_family(plan, family, warehouse, sittings, anchors) for family in plan.families())
    return [counts for found in by_family for counts in found]


def _family(
    plan: Plan,
    family: Sequence[str],
    warehouse: Warehouse,
    sittings: "_Sittings",
    anchors: Mapping[str, Mapping[str, AnchorCounts]],
) -> list[Counts]:
    profiles = _profiles(plan, family, warehouse, sittings)
    read = {name: totals(warehouse, name) for name in family}
    resits = {name: _resits(warehouse, sittings, name) for name in family}
    held = np.unique(profiles["sitting"], return_index=True, return_counts=True)
    found = []
    for sitting, start, length in np.transpose(held).tolist():
        administration = sittings.name(sitting)
        rows = profiles[start : start + length]
        subjects = {}
        for i, name in enumerate(family):
            if administration not in read[name]:
                continue
            levels = {
                covariate: pa.array(names).take(rows[f"level_{i}_{k}"]).to_pylist()
                for k, (covariate, names) in enumerate(plan.declared().items())
            }
            subjects[name] = SubjectCounts(
                read=read[name][administration].read,
                absent=read[name][administration].absent,
                score=rows[f"score_{i}"].to_pylist(),
                levels={covariate: level for covariate, level in levels.items() if any(level)},
                carried={
                    other: _carried(sittings, rows, f"{i}_{family.index(other)}")
                    for other in plan.measured(name)
                },
                resits=resits[name].get(administration, []),
                anchors={
                    anchor: terms[administration]
                    for anchor, terms in anchors.items()
                    if plan.anchors[anchor].subject == name and administration in terms
                },
            )
        sizes = rows["size"].to_pylist()
        found.append(Counts(administration=administration, sizes=sizes, subjects=subjects))
    return found


def _carried(sittings: "_Sittings", profiles: pa.Table, suffix: str) -> CarriedScores:
    sources = profiles[f"source_{suffix}"].to_pylist()
    names = {sitting: sittings.name(sitting) for sitting in set(sources) - {None}}
    scores = profiles[f"carried_{suffix}"].to_pylist()
    return CarriedScores(administration=list(map(names.get, sources)), score=scores)


class _Parameters(list[object]):
    """The values of one SQL statement."""

    def bind(self, value: object) -> str:
        self.append(value)
        return f"${len(self)}"

    def index_of(self, column: str, values: Sequence[str]) -> str:
        """SQL for the index of a column's value among `values`, and null for any other."""
        cases = " ".join(f"WHEN {self.bind(value)} THEN {at}" for at, value in enumerate(values))
        return f"(CASE {column} {cases} END)::SMALLINT"


class _Sittings:
    """A number for each administration in a warehouse, in order. SQL compares these quickly."""

    def __init__(self, plan: Plan, warehouse: Warehouse) -> None:
        sql = "SELECT DISTINCT administration_form FROM entries WHERE administration_form <> ''"
        forms = sorted(form for (form,) in warehouse.rows(sql))
        self._terms, self._forms = list(plan.terms), ["", *sorted(forms, key=form_order)]

    def number(self, parameters: _Parameters) -> str:
        """SQL for a row's number."""
        term = f"(year * {len(self._terms)} + {parameters.index_of('term', self._terms)})"
        if self._forms == [""]:
            return term
        form = parameters.index_of("coalesce(administration_form, '')", self._forms)
        return f"({term}::BIGINT * {len(self._forms)} + {form})"

    def last_of_term(self, number: str) -> str:
        """SQL for the number of the last form that could be in the same term."""
        return f"({number} - {number} % {len(self._forms)} + {len(self._forms) - 1})"

    def name(self, number: int) -> str:
        term_number, form = divmod(number, len(self._forms))
        year, term = divmod(term_number, len(self._terms))
        return str(Administration(year, self._terms[term], self._forms[form]))


def _profiles(
    plan: Plan, family: Sequence[str], warehouse: Warehouse, sittings: _Sittings
) -> pa.Table:
    """Count candidates by distinct profile, in SQL. The columns are these:

    `sitting`, `size`, and for subject i: `score_i`, `level_i_k`, `source_i_j`, `carried_i_j`.
    A score is carried from the same term, on whichever form, or else from the latest before it.
    """
    parameters = _Parameters()
    sitting, term_end = sittings.number(parameters), sittings.last_of_term("o.sitting")
    levels = [parameters.index_of(quoted(name), names) for name, names in plan.declared().items()]
    views, joined, columns = [], [], []
    for i, name in enumerate(family):
        values = {f"score_{i}": "score"} | {f"level_{i}_{k}": sql for k, sql in enumerate(levels)}
        views.append(f"""
            sat_{i} AS NOT MATERIALIZED (
                SELECT {PERSON} AS person, {sitting} AS sitting, count AS size,
                    {", ".join(f"{sql} AS {alias}" for alias, sql in values.items())}
                FROM entries
                WHERE subject = {parameters.bind(name)} AND score IS NOT NULL AND count > 0
            )""")
        sources = [family.index(measured) for measured in plan.measured(name)]
        carried = {f"source_{i}_{j}": f"m{j}.sitting" for j in sources}
        carried |= {f"carried_{i}_{j}": f"m{j}.score_{j}" for j in sources}
        latest = " ".join(
            f"ASOF LEFT JOIN sat_{j} m{j} ON o.person = m{j}.person AND {term_end} >= m{j}.sitting"
            for j in sources
        )
        selected = "".join(f", {sql} AS {alias}" for alias, sql in carried.items())
        joined.append(f"(SELECT o.*{selected} FROM sat_{i} o {latest}) s{i}")
        columns += [*values, *carried]
    sizes = ", ".join(f"s{i}.size" for i in range(len(family)))
    return warehouse.query(
        f"""
        WITH {", ".join(views)}
        SELECT sitting, {", ".join(columns)}, sum(coalesce({sizes}))::BIGINT AS size
        FROM {joined[0]} {" ".join(f"FULL JOIN {s} USING (person, sitting)" for s in joined[1:])}
        GROUP BY ALL ORDER BY ALL
        """,
        *parameters,
    )


def _resits(warehouse: Warehouse, sittings: _Sittings, subject: str) -> dict[str, list[ResitCount]]:
    """Count each score beside the same candidate's last one before it, by administration."""
    parameters = _Parameters()
    pairs = warehouse.query(
        f"""
        WITH sat AS NOT MATERIALIZED (
            SELECT candidate_id, {sittings.number(parameters)} AS sitting, score FROM entries
            WHERE subject = {parameters.bind(subject)} AND candidate_id <> ''
                AND score IS NOT NULL AND count > 0
        )
        SELECT *, count(*) FROM (
            SELECT sitting, lag(sitting) OVER same AS earlier, lag(score) OVER same, score FROM sat
            WHERE candidate_id IN (SELECT candidate_id FROM sat GROUP BY ALL HAVING count(*) > 1)
            WINDOW same AS (PARTITION BY candidate_id ORDER BY sitting)
        ) WHERE earlier IS NOT NULL GROUP BY ALL ORDER BY ALL
        """,
        *parameters,
    )
    found: dict[str, list[ResitCount]] = {}
    for sitting, earlier, before, score, size in zip(*pairs.to_pydict().values(), strict=True):
        count = ResitCount(
            earlier_administration=sittings.name(earlier),
            earlier_score=before,
            score=score,
            candidates=size,
        )
        found.setdefault(sittings.name(sitting), []).append(count)
    return found
