"""Running a suite with Great Expectations, in memory and without telemetry."""

import os
import threading
from functools import cache
from typing import Any

import pyarrow as pa

from data_contracts.suites import Outcome, Rule, Suite


@cache
def batch_definition() -> Any:
    """Make the process's one Great Expectations batch definition.

    It must not be shared between threads, which mixes up their frames.
    """
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base
    from tqdm import tqdm

    # tqdm's own lock is a system semaphore, which a process that is cut off would leak.
    tqdm.set_lock(threading.RLock())
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    source = context.data_sources.add_pandas("frames")
    return source.add_dataframe_asset("frame").add_batch_definition_whole_dataframe("whole")


def run_suite(suite: Suite, table: pa.Table) -> list[Outcome]:
    batch = batch_definition().get_batch({"dataframe": table.to_pandas()})
    import great_expectations as gx
    from great_expectations.expectations.registry import get_expectation_impl

    expectations = [
        get_expectation_impl(rule.expectation)(
            column=rule.column, meta={"rule": number}, **rule.arguments
        )
        for number, rule in enumerate(suite.rules)
    ]
    validated = batch.validate(
        gx.ExpectationSuite(name=suite.name, expectations=expectations), result_format="COMPLETE"
    )
    results = {result.expectation_config.meta["rule"]: result for result in validated.results}
    return [_outcome(rule, results[number]) for number, rule in enumerate(suite.rules)]


def _outcome(rule: Rule, result: Any) -> Outcome:
    if not result.success and not result.result:
        raise RuntimeError(f"Great Expectations could not evaluate: {rule.description}")
    return Outcome(rule, bool(result.success), result.result.get("unexpected_index_list") or [])
