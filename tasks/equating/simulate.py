"""Running the simulation study."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from data_contracts.plan import Method
from data_contracts.problems import Problem, Refusal
from data_contracts.study import core_method
from equating_core import EquatingError
from equating_core.sequential.simulation import SCENARIOS, Accuracy, accuracy, simulate_batch
from tasks.equating.batches import Batches


def replicate(
    scenarios: Sequence[int], replications: int, method: Method, batches: Batches
) -> dict[int, Accuracy]:
    jobs = [
        (partial(simulate_batch, SCENARIOS[number], core_method(method), method.seed), replications)
        for number in scenarios
    ]
    results = {}
    for number, parts in zip(scenarios, batches.run(jobs), strict=True):
        try:
            results[number] = accuracy(np.concatenate(parts), SCENARIOS[number].truth)
        except EquatingError as error:
            problem = Problem(f"scenario {number}: {error}", "Ask for more replications.")
            raise Refusal(problem) from None
    return results
