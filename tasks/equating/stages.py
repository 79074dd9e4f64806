"""The stages that a run and an audit share: each subject's tables, then their total errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar, TypeVarTuple

from data_contracts.manifest import Change
from data_contracts.plan.rules import equating_order
from data_contracts.plan.specification import specification
from data_contracts.schemas import AnyRow, Rows, ScoreCount
from equating_core.sequential.counting import everyone
from equating_core.sequential.estimate import Estimate
from equating_core.vocabulary import Key
from tasks.counts.counted import Counted
from tasks.equating.batches import Batches
from tasks.equating.bootstrap import bootstrap_errors
from tasks.equating.conversions import Equated, equate, total_error
from tasks.equating.tables import ConversionTable, conversion_table

Ts = TypeVarTuple("Ts")
T = TypeVar("T")


@dataclass(frozen=True)
class Conversions:
    """Every table, complete, in the order of subjects and time.

    Once they are compared, `changes_since` has the latest release and the last one in use.
    """

    counted: Counted
    estimates: Mapping[str, Estimate]
    tables: Mapping[Key, ConversionTable]
    fresh: Sequence[Key]
    changes_since: Mapping[str, list[Change]] = field(default_factory=dict)

    def rows(self) -> Rows:
        """The conversions by both methods, and the candidates at each raw score."""
        rows: list[AnyRow] = []
        for key, table in self.tables.items():
            counts = everyone(self.counted.studies[key.subject], *key).tolist()
            sizes = zip(table.official, counts, strict=True)
            rows += [ScoreCount(*key, row.raw_score, round(size)) for row, size in sizes]
            rows += [*table.official, *table.standard]
        return Rows(rows)


def add_total_errors(batches: Batches, *subjects: Equated) -> Conversions:
    """Add the bootstrap's total errors to the equated subjects, and build their tables."""
    counted, plan = subjects[0].counted, subjects[0].counted.plan
    values = {key: each for subject in subjects for key, each in subject.values.items()}
    fresh = [key for subject in subjects for key in subject.fresh]
    wanted = [
        key
        for key in fresh
        if total_error(plan, counted.studies[key.subject], key) == "bootstrap"
        and key.administration != plan.subjects[key.subject].baseline
    ]
    for key, errors in bootstrap_errors(counted, wanted, batches).items():
        values[key] = replace(values[key], total_errors=errors)
    tables = {key: conversion_table(specification(plan, key), values[key]) for key in values}
    return Conversions(counted, {s.subject: s.estimate for s in subjects}, tables, fresh)


class Runner(Protocol):
    """Runs a named piece of work: a flow does so as a task."""

    def __call__(self, name: str, work: Callable[[*Ts], T], *args: *Ts) -> T: ...


def _directly(name: str, work: Callable[[*Ts], T], *args: *Ts) -> T:
    return work(*args)


def equate_subjects(
    counted: Counted,
    known: Mapping[str, ConversionTable],
    batches: Batches,
    step: Runner = _directly,
) -> Conversions:
    """Equate each subject after its measured covariates, as EL after NL, then add total errors."""
    equated: dict[str, Equated] = {}
    for subject in equating_order(counted.plan):
        covariates = [equated[name] for name in counted.plan.measured(subject)]
        equated[subject] = step(f"equate {subject}", equate, counted, subject, known, *covariates)
    return step("total errors", add_total_errors, batches, *equated.values())
