"""Total errors by the bootstrap, whose replicates run in batches on the workers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from data_contracts.manifest import BootstrapRecord, MethodName
from data_contracts.plan.specification import specification
from data_contracts.problems import Problem, Refusal
from equating_core.data.scale import Floats
from equating_core.sequential.bootstrap import Replicates, Target, replicate_batch, spread, targets
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key
from tasks.counts.counted import Counted
from tasks.counts.studies import study as build_study
from tasks.equating.batches import Batches
from tasks.equating.conversions import plan_in_force
from tasks.equating.tables import TotalErrors


def bootstrap_errors(
    counted: Counted, wanted: Sequence[Key], batches: Batches
) -> dict[Key, TotalErrors]:
    replicates = _replicates(counted, wanted, batches)
    return {key: _errors(key, replicates) for key in wanted}


def _replicates(counted: Counted, wanted: Sequence[Key], batches: Batches) -> Replicates:
    """Compute the bootstrap replicates of the `wanted` tables.

    Tables with the same draws share one job, so that a covariate is equated once a replicate.
    """
    plan = counted.plan
    groups: dict[object, list[Key]] = {}
    for key in wanted:
        method = specification(plan, key).method
        then, family = plan_in_force(plan, counted.studies[key.subject], key)
        draws = method.seed, method.bootstrap, then.model_dump_json(), *family
        groups.setdefault(draws, []).append(key)
    jobs = []
    for keys in groups.values():
        first = keys[0]
        method = specification(plan, first).method
        whole = counted.studies[first.subject]
        drawn = build_study(*plan_in_force(plan, whole, first), counted.counts, fine=False)
        job = partial(replicate_batch, _only_behind(drawn, keys), targets(whole, keys), method.seed)
        jobs.append((job, method.bootstrap))
    return {
        target: np.vstack([batch[target] for batch in results])
        for results in batches.run(jobs)
        for target in results[0]
    }


def _only_behind(study: Study, keys: Sequence[Key]) -> Study:
    """Drop from a study the cohorts that these tables do not rest on, which no worker needs."""
    links = {place: link for key in keys for place, link in study.links_behind(*key).items()}
    needed = {name for _, name in links} | {link.target for link in links.values()}
    return replace(study, cohorts={a: cohort for a, cohort in study.cohorts.items() if a in needed})


def _errors(key: Key, replicates: Replicates) -> TotalErrors:
    official = replicates[Target(*key)]
    standard = replicates.get(Target(*key, sequential=False))
    records = [_record(key, "sequential", official)]
    if standard is None:
        return TotalErrors(_standard_error(key, official), bootstrap=records)
    return TotalErrors(
        official=_standard_error(key, official),
        standard=_standard_error(key, standard),
        difference=_standard_error(key, official - standard),
        bootstrap=[*records, _record(key, "standard", standard)],
    )


def _standard_error(key: Key, replicates: Floats) -> Floats:
    error = spread(replicates).standard_error
    if np.isnan(error).any():
        table = f"{key.subject} {key.administration}"
        cause = f"{table}: the model fits fewer than two of the bootstrap's resamples"
        raise Refusal(
            Problem(
                cause, "Merge thin levels or lower the degree in the plan.", code="failed_bootstrap"
            )
        )
    return error


def _record(key: Key, method: MethodName, replicates: Floats) -> BootstrapRecord:
    return BootstrapRecord(
        subject=key.subject,
        administration=key.administration,
        method=method,
        replicates=len(replicates),
        failed=spread(replicates).failed,
    )
