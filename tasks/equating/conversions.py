"""From a subject's counts to the values of its conversion tables, with their analytic errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import specification
from data_contracts.problems import Problem, Refusal
from equating_core import EquatingError
from equating_core.data.digest import digest
from equating_core.kernel.designs import subtract_jacobians
from equating_core.kernel.equating import extrapolated, gradients
from equating_core.kernel.standard_errors import standard_errors
from equating_core.sequential.cache import Cache
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.sequential.total_error import differentiable, total_gradients
from equating_core.vocabulary import Key, TotalError
from tasks.counts.counted import Counted
from tasks.equating.tables import ConversionTable, EquatedScores, TotalErrors, Values


@dataclass(frozen=True)
class Equated:
    """A subject's tables. Those that are not `fresh` were known already, and are complete."""

    counted: Counted
    subject: str
    estimate: Estimate
    values: Mapping[Key, Values]
    fresh: Sequence[Key]


def equate(
    counted: Counted, subject: str, known: Mapping[str, ConversionTable], *covariates: Equated
) -> Equated:
    """Equate each of a subject's administrations to its baseline.

    `known` tables, by fingerprint, are carried over. `covariates` are the subjects it needs.
    """
    plan, study = counted.plan, counted.studies[subject]
    estimate = Estimate(study, Cache.merged(done.estimate.shared for done in covariates))
    values, fresh, failures = {}, [], []
    for administration in study.subjects[subject].scales:
        key = Key(subject, administration)
        fingerprint = _fingerprint(plan, study, key)
        if fingerprint in known:
            values[key] = known[fingerprint].values()
            continue
        fresh.append(key)
        try:
            values[key] = _values(plan, estimate, key, fingerprint)
        except EquatingError as error:
            failures.append(str(error))
    if failures:
        remedy = "Links, degrees and levels are set in the plan."
        raise Refusal(
            *(Problem(failure, remedy, code="failed_fit") for failure in dict.fromkeys(failures))
        )
    return Equated(counted, subject, estimate, values, fresh)


def total_error(plan: Plan, study: Study, key: Key) -> TotalError | None:
    """How a table gets `see_total`. Nearest bands anywhere behind it leave only the bootstrap."""
    method = specification(plan, key).method
    if method.total_error == "analytic" and differentiable(study, *key):
        return "analytic"
    return "bootstrap" if method.bootstrap else None


def plan_in_force(plan: Plan, study: Study, key: Key) -> tuple[Plan, list[str]]:
    """The plan whose profiles a table's bootstrap draws, and the subject's family under it.

    Links that begin later are left out, so that they move no earlier table's draws.
    """
    names = [key.administration, *(name for _, name in study.links_behind(*key))]
    then = plan.as_of(max(names, key=plan.order))
    return then, next(family for family in then.families() if key.subject in family)


def _fingerprint(plan: Plan, study: Study, key: Key) -> str:
    """Digest all that a table's values follow from: the study, and the total errors' method."""
    errors = total_error(plan, study, key)
    parts: list[object] = [study.fingerprint(*key), errors, study.depends_on_bands(key.subject)]
    if errors == "bootstrap":
        method = specification(plan, key).method
        then, family = plan_in_force(plan, study, key)
        parts += [method.seed, method.bootstrap]
        parts += [(name, then.categorical(name), then.measured(name)) for name in family]
    return digest(parts)


def _values(plan: Plan, estimate: Estimate, key: Key, fingerprint: str) -> Values:
    """Compute a table's values, but for total errors that take a bootstrap."""
    study, conversion = estimate.study, estimate.conversion(*key)
    standard = None
    if study.depends_on_bands(key.subject):
        standard = _scores(estimate.by_method(sequential=False), key)
    method = total_error(plan, study, key)
    is_baseline = not study.links_behind(*key)  # whose errors are 0 by any method
    errors = TotalErrors()
    if method == "analytic" or (method and is_baseline):
        errors = _analytic_errors(estimate, key, standard)
    beyond = extrapolated(conversion, conversion.scale.points).tolist()
    return Values(fingerprint, _scores(estimate, key), standard, beyond, errors)


def _scores(estimate: Estimate, key: Key) -> EquatedScores:
    conversion = estimate.conversion(*key)
    raw = conversion.scale.points
    return EquatedScores(
        estimate.equated(*key), standard_errors(gradients(conversion, raw), len(raw))
    )


def _analytic_errors(estimate: Estimate, key: Key, standard: EquatedScores | None) -> TotalErrors:
    raw = estimate.conversion(*key).scale.points
    total = total_gradients(estimate, *key, raw)
    official = standard_errors(total, len(raw))
    if standard is None:
        return TotalErrors(official)
    # Standard GKE takes its bands as given, so its `see` is all of its error.
    of_standard = gradients(estimate.by_method(sequential=False).conversion(*key), raw)
    difference = standard_errors(subtract_jacobians(total, of_standard), len(raw))
    return TotalErrors(official, standard.see, difference)
