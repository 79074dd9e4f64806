"""The simulation flow."""

from pathlib import Path

from prefect import flow

from data_contracts.plan import Method
from flows import display
from flows.records import step
from tasks.equating.batches import batches
from tasks.equating.simulate import replicate
from tasks.review.report.simulation import PAPER_EDIFF, write_results


@flow(name="samescale-simulation", persist_result=False)
def simulation(
    out: str,
    scenarios: list[int],
    replications: int,
    seed: int,
    preset: str,
    dask: str | None = None,
) -> None:
    """Run the paper's simulation study, and write its tables and report to `out`."""
    method = Method.model_validate({"preset": preset, "seed": seed}).resolved()
    with batches(dask, display.advance) as cluster:
        results = step("replicate", replicate, scenarios, replications, method, cluster)
    summary = step("report", write_results, Path(out), results, replications, method)
    rows = []
    for row in summary:
        errors, paper = [f"{value:.2f}" for value in row[2:6]], PAPER_EDIFF.get(row.scenario, "")
        rows.append([str(row.scenario), row.method, *errors, str(paper), str(row.failed)])
    headings = ["Scenario", "Method", "|Bias|", "SEE", "RMSE", "EDIFF", "Paper's EDIFF", "Failed"]
    display.table(headings, rows)
    display.say(f"The study is in {out}", "bold green")
