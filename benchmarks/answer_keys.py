"""Scoring by keys, and a row for each answer: `python -m benchmarks.answer_keys`.

The data are synthetic: two years of 60 questions, 20 of them common, with an item list.
"""

import os
import tempfile
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv
from scipy.special import expit

from benchmarks.many_items import COMMON, ITEMS, YEARS
from benchmarks.speed import ROUNDS, report, time_and_memory, verdict

Layout = Literal["points", "options", "rows"]
_OPTIONS = pa.array(list("ABCD"))
_QUESTIONS = pa.array([f"q{number}" for number in range(1, ITEMS + 1)])
_PLAN = """
[[extracts]]
files = "extracts/{{year}}.csv"
constants = {{ term = "spring", subject = "test" }}
{answers}

[subjects.test]
item_list = "items.csv"
pass_score = 24
baseline = "2001-spring"
links = [{{ from = "*", to = "previous", design = "anchor" }}]
method = {{ degree = 6 }}
"""


def paper(year: int, layout: Layout) -> pa.Table:
    """A year's rows of the item list. The keys run through the options in turn."""
    keys = _OPTIONS.take(np.arange(ITEMS) % len(_OPTIONS))
    return pa.table(
        {
            "administration": [f"{year}-spring"] * ITEMS,
            "column": _QUESTIONS,
            "item": [f"bank-{at}" if at < COMMON else "" for at in range(ITEMS)],
            "key": [""] * ITEMS if layout == "points" else keys,
        }
    )


def extract(year: int, candidates: int, layout: Layout) -> pa.Table:
    """The same answers in every layout."""
    random = np.random.default_rng(year)
    ability, ids = random.normal(0.3, 1, candidates), np.arange(candidates) + year * candidates
    difficulties = [*np.linspace(-1.5, 1.5, COMMON), *random.normal(0, 1, ITEMS - COMMON)]
    right = np.array([random.random(candidates) < expit(ability - each) for each in difficulties])
    past_key = random.integers(1, len(_OPTIONS), right.shape, dtype=np.int8) * ~right
    chosen = (np.arange(ITEMS, dtype=np.int8)[:, None] + past_key) % len(_OPTIONS)
    if layout == "rows":
        return pa.table(
            {
                "candidate_id": ids.repeat(ITEMS),
                "question": _QUESTIONS.take(np.tile(np.arange(ITEMS), candidates)),
                "answer": _OPTIONS.take(chosen.T.ravel()),
            }
        )
    columns = right.astype(np.int8) if layout == "points" else map(_OPTIONS.take, chosen)
    return pa.table([ids, *columns], ["candidate_id", *_QUESTIONS.to_pylist()])


def workspace(scratch: Path, candidates: int, layout: Layout) -> Path:
    folder, unquoted = scratch / f"{layout}-{candidates}", csv.WriteOptions(quoting_style="none")
    (folder / "extracts").mkdir(parents=True)
    for year in YEARS:
        rows = extract(year, candidates // len(YEARS), layout)
        csv.write_csv(rows, folder / "extracts" / f"{year}.csv", unquoted)
    csv.write_csv(pa.concat_tables(paper(year, layout) for year in YEARS), folder / "items.csv")
    by_rows = 'columns = { item = "question", score = "answer" }'
    plan = _PLAN.format(answers=by_rows if layout == "rows" else 'items = "q*"')
    (folder / "equating.toml").write_text(plan, "utf-8")
    return folder


def measure(folder: Path) -> tuple[float, float, float]:
    """A run's seconds by the clock and of CPU, and its peak GB."""
    before = os.times()
    clock, peak = time_and_memory(folder)
    after = os.times()
    user = after.children_user - before.children_user
    return clock, user + after.children_system - before.children_system, peak


def compare(name: str, ours: Path, yardstick: Path, target: float) -> None:
    pairs = np.array([(measure(ours), measure(yardstick)) for _ in range(ROUNDS)])
    tables = (pq.read_table(f / "releases/v0001/conversions.parquet") for f in (ours, yardstick))
    if next(tables) != next(tables):
        raise RuntimeError(f"{ours.name} and {yardstick.name} gave different tables")
    clocks, cpus, peaks = pairs.T.tolist()
    report(name, clocks[0], clocks[1], target)
    report("  CPU time", cpus[0], cpus[1], target)
    print(f"{'':34} {max(peaks[0]):8.2f} GB  {verdict(max(peaks[0]), 2)}", flush=True)


def main(scratch: Path) -> None:
    keyed, points = (workspace(scratch, 1_000_000, layout) for layout in ("options", "points"))
    compare("options against points", keyed, points, 1.5)
    rows, wide = (workspace(scratch, 100_000, layout) for layout in ("rows", "options"))
    compare("a row for each answer against wide", rows, wide, 3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
