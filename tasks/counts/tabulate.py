"""From validated results to counts of distinct profiles. Nothing after this sees a candidate."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from data_contracts.plan import Plan
from data_contracts.study import core_covariates, core_subject
from equating_core.scale import Indices
from equating_core.study import Carried, Cohort, Results, Study
from tasks.intake.warehouse import Warehouse, quoted

# A wide file without ids still tells whose scores belong together: they share a row.
_PERSON = "coalesce(candidate_id, chr(10) || source || ':' || source_line)"


def tabulate(plan: Plan, warehouse: Warehouse) -> list[Study]:
    """A study for each family of subjects."""
    return [_study(plan, family, _profiles(plan, family, warehouse)) for family in plan.families()]


def _profiles(plan: Plan, family: Sequence[str], warehouse: Warehouse) -> pa.Table:
    """`sitting`, `size`, and for subject i: `score_i`, `level_i_k`, `source_i_j`, `carried_i_j`.

    All are places in a list, or -1 for none. The order depends on the profiles alone, so that
    the bootstrap's draws do not depend on files, rows or later terms.
    """
    parameters: list[object] = []

    def bind(value: object) -> str:
        parameters.append(value)
        return f"${len(parameters)}"

    sitting = f"(year * {len(plan.terms)} + {_place('term', [bind(term) for term in plan.terms])})"
    own, joined, columns = [], [], []
    for i, name in enumerate(family):
        subject, levels = plan.subjects[name], plan.categorical(name)
        values = {
            f"score_{i}": f"round((score - {bind(subject.min_score)}) / {bind(subject.step)})"
        }
        for k, (covariate, names) in enumerate(levels.items()):
            values[f"level_{i}_{k}"] = _place(quoted(covariate), [bind(level) for level in names])
        own.append(f"""
            own_{i} AS NOT MATERIALIZED (
                SELECT {_PERSON} AS person, {sitting} AS sitting, count AS size,
                    {", ".join(f"({sql})::SMALLINT AS {alias}" for alias, sql in values.items())}
                FROM entries WHERE subject = {bind(name)} AND score IS NOT NULL AND count > 0
            )""")
        sources = [family.index(measured) for measured in plan.measured(name)]
        carried = {f"source_{i}_{j}": f"m{j}.sitting" for j in sources}
        carried |= {f"carried_{i}_{j}": f"m{j}.score_{j}" for j in sources}
        latest = " ".join(
            f"ASOF LEFT JOIN own_{j} m{j} ON o.person = m{j}.person AND o.sitting >= m{j}.sitting"
            for j in sources
        )
        selected = "".join(f", {sql} AS {alias}" for alias, sql in carried.items())
        joined.append(f"(SELECT o.*{selected} FROM own_{i} o {latest}) s{i}")
        columns += [*values, *carried]
    sizes = ", ".join(f"s{i}.size" for i in range(len(family)))
    return warehouse.query(
        f"""
        WITH {", ".join(own)}
        SELECT sitting, {", ".join(f"coalesce({c}, -1) AS {c}" for c in columns)},
            sum(coalesce({sizes}))::DOUBLE AS size
        FROM {joined[0]} {" ".join(f"FULL JOIN {s} USING (person, sitting)" for s in joined[1:])}
        GROUP BY ALL ORDER BY ALL
        """,
        *parameters,
    )


def _place(column: str, values: Sequence[str]) -> str:
    cases = " ".join(f"WHEN {value} THEN {place}" for place, value in enumerate(values))
    return f"CASE {column} {cases} END"


def _study(plan: Plan, family: Sequence[str], profiles: pa.Table) -> Study:
    sittings, starts, lengths = np.unique(
        profiles["sitting"], return_index=True, return_counts=True
    )
    cohorts = {
        plan.administration(sitting): _cohort(plan, family, profiles.slice(start, length))
        for sitting, start, length in zip(sittings.tolist(), starts, lengths, strict=True)
    }
    subjects = {
        name: core_subject(
            plan.subjects[name], [a for a, c in cohorts.items() if name in c.results]
        )
        for name in family
    }
    return Study(subjects, core_covariates(plan), cohorts)


def _cohort(plan: Plan, family: Sequence[str], profiles: pa.Table) -> Cohort:
    def column(name: str, rows: Indices) -> Indices:
        return np.asarray(profiles[name], dtype=np.intp)[rows]

    results = {}
    for i, name in enumerate(family):
        rows = np.flatnonzero(np.asarray(profiles[f"score_{i}"]) >= 0)
        levels = {c: column(f"level_{i}_{k}", rows) for k, c in enumerate(plan.categorical(name))}
        carried = {}
        for measured in plan.measured(name):
            j = family.index(measured)
            source = column(f"source_{i}_{j}", rows)
            sittings = np.unique(source[source >= 0])
            carried[measured] = Carried(
                tuple(map(plan.administration, sittings.tolist())),
                np.where(source >= 0, np.searchsorted(sittings, source), -1),
                np.maximum(column(f"carried_{i}_{j}", rows), 0),
            )
        if len(rows):
            results[name] = Results(rows, column(f"score_{i}", rows), levels, carried)
    return Cohort(np.array(profiles["size"], dtype=float), results)
