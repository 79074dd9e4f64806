"""The parts of a plan that are fixed in the counts of forgotten years.

Changing one would reach the other years alone, and so set the two ends of a link apart in silence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from data_contracts.counts import year_of
from data_contracts.manifest import Input
from data_contracts.plan import Plan
from data_contracts.problems import Problem, Refusal, in_plan
from data_contracts.spelling import fold, readings, vocabulary
from tasks.counts.kept import Kept
from tasks.intake.sources import Source, sources_of
from tasks.releases.forgotten import forget_records
from tasks.releases.stored import read_release
from tasks.workspace import Workspace


def check_frozen_keys(workspace: Workspace, plan: Plan, kept: Kept) -> None:
    """Holds the plan against the one that was in force at each `forget`."""
    for record in forget_records(workspace):
        then = read_release(workspace, max(record.releases, key=lambda name: int(name[1:]))).plan
        found = list(_names(plan, kept)) or [
            *_new_covariates(then, plan, kept, record.before),
            *_regrouped(then, plan),
            *_missing_codes(workspace, then, plan, record.files),
        ]
        why = f", but the years before {record.before} are forgotten, and cannot be counted again"
        if found:
            raise Refusal(*dict.fromkeys(replace(p, cause=p.cause + why) for p in found))


def _names(now: Plan, kept: Kept) -> Iterator[Problem]:
    subjects = vocabulary(now.spellings()["subject"])
    for counts in kept.years:
        if (term := counts.administration.partition("-")[2]) not in now.terms:
            yield in_plan(
                "terms", f'"{term}" is gone', "Keep that name, and list new ones as its spellings."
            )
        for name in counts.subjects:
            if (renamed := subjects.get(fold(name), name)) != name:
                remedy = f'Keep the name "{name}", and give it a title.'
                yield in_plan(f"subjects.{renamed}", f'it renames "{name}"', remedy)


def _new_covariates(then: Plan, now: Plan, kept: Kept, before: int) -> Iterator[Problem]:
    for name, subject in now.subjects.items():
        gone = [own for own in kept.administrations(name) if year_of(own) < before]
        theirs = [now.link(name, administration) for administration in gone]
        for number, link in enumerate(subject.links, 1):
            added = now.declared().keys() & set(link.covariates) - then.declared().keys()
            if added and (link.to in gone or link in theirs):
                remedy = "Use it only in links between years that are kept."
                yield in_plan(f"subjects.{name}.links[{number}]", f"{min(added)} is new", remedy)


def _regrouped(then: Plan, now: Plan) -> Iterator[Problem]:
    """An old level may be renamed or merged, so long as all that it stood for goes with it."""
    for name in now.categorical():
        if name not in then.declared():
            continue
        old, new = then.covariates[name], now.covariates[name]
        levels = vocabulary(new.levels or {})
        for spelling, level in vocabulary(old.levels or {}).items():
            if (moved := levels.get(spelling)) and moved != levels.get(fold(level)):
                remedy = f'Keep the two in one level. To rename it, list "{level}" as a spelling.'
                yield in_plan(
                    f"covariates.{name}.levels", f'"{spelling}" has left "{level}"', remedy
                )
        was = levels.get(fold(old.when_empty), old.when_empty)
        if "refuse" not in (was, new.when_empty) and was != new.when_empty:
            yield in_plan(f"covariates.{name}.when_empty", "it has changed", f'Set it to "{was}".')


def _missing_codes(
    workspace: Workspace, then: Plan, now: Plan, files: Sequence[Input]
) -> Iterator[Problem]:
    """Only a code that could be a score matters, in an entry that the old files would match."""
    for file in files:
        old, new = (sources_of(plan, file.path, workspace.root / file.path) for plan in (then, now))
        for code in sorted(_codes(old) ^ _codes(new)) if old and new else ():
            if any(own.min_score <= code <= own.max_score for own in then.subjects.values()):
                cause = f"{code:g} was {'no' if code in _codes(old) else 'a'} score in {file.path}"
                remedy = "Change it in an [[extracts]] entry that matches the later files alone."
                yield in_plan("extracts.missing", cause, remedy)


def _codes(sources: Sequence[Source]) -> set[float]:
    return {n for own in sources for code in own.extracts.missing for n in readings(code)[:1]}
