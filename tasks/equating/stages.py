"""The stages that a run and an audit share: each subject's tables, then their total errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar, TypeVarTuple

import numpy as np

from data_contracts.manifest import BootstrapRecord, MethodName
from data_contracts.plan_rules import equating_order
from data_contracts.problems import Problem, Refusal
from data_contracts.schemas import AnyRow, Rows, ScoreCount
from equating_core.data.scale import Floats
from equating_core.sequential.bootstrap import Replicates, Target, replicate_batch, spread, targets
from equating_core.sequential.counting import everyone
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key
from tasks.counts.counted import Counted
from tasks.counts.studies import study as build_study
from tasks.equating.batches import Batches
from tasks.equating.conversions import ConversionTable, Equated, equate, plan_in_force, total_error

Ts = TypeVarTuple("Ts")
T = TypeVar("T")


@dataclass(frozen=True)
class Conversions:
    """Every table, complete, in the order of subjects and time."""

    counted: Counted
    estimates: Mapping[str, Estimate]
    tables: Mapping[Key, ConversionTable]
    fresh: Sequence[Key]

    def rows(self) -> Rows:
        """The conversions by both methods, and the candidates at each raw score."""
        rows: list[AnyRow] = []
        for key, table in self.tables.items():
            counts = everyone(self.counted.studies[key[0]], *key).tolist()
            sizes = zip(table.official, counts, strict=True)
            rows += [ScoreCount(*key, row.raw_score, round(size)) for row, size in sizes]
            rows += [*table.official, *table.standard]
        return Rows(rows)


def add_total_errors(batches: Batches, *subjects: Equated) -> Conversions:
    counted = subjects[0].counted
    tables = {key: table for subject in subjects for key, table in subject.tables.items()}
    fresh = [key for subject in subjects for key in subject.fresh]
    wanted = [
        key
        for key in fresh
        if total_error(counted.plan, counted.studies[key[0]], key) == "bootstrap"
        and key[1] != counted.plan.subjects[key[0]].baseline
    ]
    replicates = _bootstrap(counted, wanted, batches)
    tables |= {key: _with_errors(key, tables[key], replicates) for key in wanted}
    return Conversions(counted, {s.subject: s.estimate for s in subjects}, tables, fresh)


def _bootstrap(counted: Counted, wanted: Sequence[Key], batches: Batches) -> Replicates:
    """Tables with the same draws share one job, so that a covariate is equated once a replicate."""
    plan = counted.plan
    groups: dict[object, list[Key]] = {}
    for key in wanted:
        method = plan.method_for(*key)
        then, family = plan_in_force(plan, counted.studies[key[0]], key)
        draws = method.seed, method.bootstrap, then.model_dump_json(), *family
        groups.setdefault(draws, []).append(key)
    jobs = []
    for keys in groups.values():
        method, whole = plan.method_for(*keys[0]), counted.studies[keys[0][0]]
        drawn = build_study(*plan_in_force(plan, whole, keys[0]), counted.counts, fine=False)
        job = partial(replicate_batch, _only_behind(drawn, keys), targets(whole, keys), method.seed)
        jobs.append((job, method.bootstrap))
    return {
        target: np.vstack([batch[target] for batch in results])
        for results in batches.run(jobs)
        for target in results[0]
    }


def _only_behind(study: Study, keys: Sequence[Key]) -> Study:
    """Without the cohorts that these tables do not rest on, which no worker needs."""
    links = {place: link for key in keys for place, link in study.links_behind(*key).items()}
    needed = {name for _, name in links} | {link.target for link in links.values()}
    return replace(study, cohorts={a: cohort for a, cohort in study.cohorts.items() if a in needed})


def _with_errors(key: Key, table: ConversionTable, replicates: Replicates) -> ConversionTable:
    def errors(values: Floats) -> list[float]:
        error = spread(values).standard_error
        if np.isnan(error).any():
            cause = f"{key[0]} {key[1]}: the model fits fewer than two of the bootstrap's resamples"
            raise Refusal(Problem(cause, "Merge thin levels or lower the degree in the plan."))
        return list(error.tolist())

    methods: dict[MethodName, Floats] = {"sequential": replicates[Target(*key)]}
    official = [
        row._replace(see_total=error)
        for row, error in zip(table.official, errors(methods["sequential"]), strict=True)
    ]
    standard = []
    if table.standard:
        methods["standard"] = replicates[Target(*key, sequential=False)]
        both = errors(methods["standard"]), errors(methods["sequential"] - methods["standard"])
        standard = [
            row._replace(see_total=total, difference_se=difference)
            for row, total, difference in zip(table.standard, *both, strict=True)
        ]
    records = [
        BootstrapRecord(
            subject=key[0],
            administration=key[1],
            method=method,
            replicates=len(rows),
            failed=spread(rows).failed,
        )
        for method, rows in methods.items()
    ]
    return ConversionTable(table.fingerprint, official, standard, records)


class Step(Protocol):
    """Runs a named piece of work: a flow does so as a task."""

    def __call__(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T: ...


def _directly(name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
    return work(*args)


def equate_subjects(
    counted: Counted, known: Mapping[str, ConversionTable], batches: Batches, step: Step = _directly
) -> Conversions:
    """Each subject after its measured covariates, as EL after NL; then the total errors."""
    equated: dict[str, Equated] = {}
    for subject in equating_order(counted.plan):
        covariates = [equated[name] for name in counted.plan.measured(subject)]
        equated[subject] = step(f"equate {subject}", equate, counted, subject, known, *covariates)
    return step("total errors", add_total_errors, batches, *equated.values())
