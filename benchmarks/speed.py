"""The ratios of docs/performance.md and more, in one run: `python -m benchmarks.speed [--quick]`.

A machine's speed drifts, so each measurement alternates with its yardstick, and the median is
printed. `--quick` leaves out the enlarged workspaces, and `--preview` measures the previews alone.
"""

import argparse
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from benchmarks import enlarge
from benchmarks.cases import SHARED, copy_case, load_study
from equating_core import Scale, equate, nonequivalent_groups, presmooth, sequential_equate
from equating_core.sequential.bootstrap import replicate_batch, targets
from equating_core.sequential.counting import Group
from equating_core.sequential.estimate import Estimate
from equating_core.vocabulary import CHECKS
from flows import NO_TELEMETRY
from tasks.equating.batches import Batches
from tasks.workers import cores

ROUNDS = 3
_PUBLISHED = 'preset = "published"\nbootstrap = 0'
TUTORIAL = Path(__file__).parents[1] / "docs/tutorial"
TUTORIAL_PLAN = """
terms = ["main"]

[[extracts]]
files = "extracts/maths-{year}.xlsx"
columns = { candidate_id = "Candidate No", school_type = "School type" }
scores = { maths = "Mark" }
constants = { term = "main" }
missing = ["99"]

[covariates.school_type]
levels = ["academic", "vocational"]

[subjects.maths]
max_score = 40
pass_score = 18
baseline = "2024-main"
links = [{ from = "*", to = "2024-main", design = "eg" }]

[method]
preset = "balanced"
"""
SAMESCALE = [str(Path(sys.executable).with_name("samescale"))]
EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
Measure = Callable[[], float]


def verdict(value: float, target: float) -> str:
    return f"target {target:g}: {'met' if value <= target else 'MISSED'}"


def report(name: str, ours: list[float], yardstick: list[float], target: float) -> None:
    ratio = median(a / b for a, b in zip(ours, yardstick, strict=True))
    print(
        f"{name:34} {median(ours):8.4f} s / {median(yardstick):8.4f} s = {ratio:5.2f}  "
        f"{verdict(ratio, target)}",
        flush=True,
    )


def alternate(
    name: str, ours: Measure, yardstick: Measure, target: float, rounds: int = ROUNDS
) -> None:
    pairs = [(ours(), yardstick()) for _ in range(rounds)]
    report(name, [pair[0] for pair in pairs], [pair[1] for pair in pairs], target)


def seconds(*command: object, environment: Mapping[str, str] | None = None) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def yardstick(key: str) -> float:
    command = [sys.executable, str(SHARED / "baseline.py"), str(SHARED / "cases/six-terms")]
    return float(json.loads(subprocess.check_output(command))[key])


def statistics(folder: Path) -> None:
    study = load_study(folder)
    covariates = study.subjects["el"].links["2017-fall"].covariates
    tables = [
        Estimate(study).table(Group("el", name, covariates))
        for name in ("2017-fall", "2017-spring")
    ]

    def link() -> None:
        equating = equate(nonequivalent_groups(presmooth(tables[0], 6), presmooth(tables[1], 6)))
        equating()
        equating.standard_error()

    def replicate() -> float:
        job = partial(replicate_batch, study, targets(study, study.links), 0), 500
        return timeit.timeit(lambda: Batches(None, lambda *_: None).run([job]), number=1) / 500

    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=UserWarning):
        alternate(
            "EL link with standard errors",
            lambda: median(timeit.repeat(link, number=1, repeat=100)),
            partial(yardstick, "link_seconds"),
            0.5,
            5,
        )
    alternate(
        f"bootstrap replicate, {cores()} cores",
        replicate,
        partial(yardstick, "chain_seconds"),
        0.25,
    )


def clear_runs(folder: Path, new_workspace: bool = True) -> None:
    for name in ("releases", "archive"):
        shutil.rmtree(folder / name, ignore_errors=True)
    if new_workspace:
        shutil.rmtree(folder / ".samescale", ignore_errors=True)


def run_again(folder: Path, new_workspace: bool = True) -> float:
    clear_runs(folder, new_workspace)
    return seconds(*SAMESCALE, "run", folder)


@contextlib.contextmanager
def serving(folder: Path) -> Iterator[None]:
    command = [*SAMESCALE, "serve", str(folder), "--cron", "0 0 29 2 *"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            next(line for line in process.stdout or () if "Ctrl-C" in line)
            time.sleep(5)
            yield
        finally:
            process.terminate()


def commands(folder: Path, scratch: Path) -> None:
    settings = {
        **os.environ,
        **NO_TELEMETRY,
        "PREFECT_HOME": str(scratch / "prefect"),
        "NO_PROXY": "127.0.0.1",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    }
    empty = partial(seconds, sys.executable, "-c", EMPTY_FLOW, environment=settings)
    # The very first of each creates a Prefect database, which later ones reuse or copy.
    os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
    alternate("first run on a machine", partial(run_again, folder), empty, 1.5, 1)
    alternate("run, no server", partial(run_again, folder), empty, 1.5)
    with serving(folder):
        alternate("run, with serve", partial(run_again, folder, new_workspace=False), empty, 0.7)
    pandas = partial(seconds, sys.executable, "-c", "import pandas")
    diff = ["diff", str(folder), "--old", "v0001", "--new", "v0001"]
    for name, arguments in {
        "--help": ["--help"],
        "releases": ["releases", str(folder)],
        "diff": diff,
        "run, nothing new": ["run", str(folder)],
    }.items():
        alternate(name, partial(seconds, *SAMESCALE, *arguments), pandas, 1.5, 7)


def tutorial_workspace(folder: Path) -> Path:
    shutil.copytree(TUTORIAL, folder / "extracts", ignore=shutil.ignore_patterns("items"))
    (folder / "equating.toml").write_text(TUTORIAL_PLAN, encoding="utf-8")
    return folder


def edit_plan(folder: Path, old: str, new: str) -> None:
    plan = folder / "equating.toml"
    text = plan.read_text(encoding="utf-8")
    if old not in text:
        raise ValueError(f"{plan} has no {old}")
    plan.write_text(text.replace(old, new), encoding="utf-8")


class Times(NamedTuple):
    clock: float
    cpu: float


def times(*command: object) -> Times:
    """CPU time counts the command's own processes too, and depends less on the machine's load."""
    before = os.times()
    clock = seconds(*command)
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Times(clock, user + system)


def preview_files(folder: Path) -> dict[str, object]:
    """The tables and the manifest, less the time, which the report and the workbook also state."""
    preview = folder / "preview"
    manifest = json.loads((preview / "manifest.json").read_bytes())
    for dated in ("created", "outputs", "digest"):
        del manifest[dated]
    tables = {path.name: path.read_bytes() for path in preview.glob("*.parquet")}
    return {"manifest.json": manifest, **tables}


def second_previews(scratch: Path) -> None:
    """On the tutorial's files, against a run of the same edited plan."""
    previewed = tutorial_workspace(scratch / "tutorial")
    seconds(*SAMESCALE, "preview", previewed)
    edits = {
        "method": ('preset = "balanced"', 'preset = "balanced"\nbandwidth = "linear"'),
        "pass score": ("pass_score = 18", "pass_score = 19"),
    }
    for name, (old, new) in edits.items():
        previews, runs = [], []
        for _ in range(ROUNDS):
            folder = shutil.copytree(previewed, scratch / "edited")
            edit_plan(folder, old, new)
            previews.append(times(*SAMESCALE, "preview", folder))
            quick = preview_files(folder)
            shutil.rmtree(folder / ".samescale")
            seconds(*SAMESCALE, "preview", folder)
            if preview_files(folder) != quick:
                raise RuntimeError(f"the quick preview differs after an edit of the {name}")
            runs.append(times(*SAMESCALE, "run", folder))
            shutil.rmtree(folder)
        report(f"preview, new {name}", [t.clock for t in previews], [t.clock for t in runs], 0.3)
        report("  in CPU time", [t.cpu for t in previews], [t.cpu for t in runs], 0.3)


def presets(scratch: Path) -> None:
    every_check = ", ".join(f'"{check}"' for check in CHECKS)
    methods = {"published": _PUBLISHED, "balanced": 'preset = "balanced"'}
    runs = {}
    for name, method in methods.items():
        without = f"{method}\n[cross_checks]\nskip = [{every_check}]"
        runs[name] = partial(run_again, copy_case("six-terms", scratch / name, method))
        unchecked = partial(run_again, copy_case("six-terms", scratch / f"{name}-skip", without))
        added = median(runs[name]() - unchecked() for _ in range(ROUNDS))
        print(f"{f'cross-checks, {name}':34} {added:8.2f} s added  {verdict(added, 3)}", flush=True)
    alternate("balanced against published", runs["balanced"], runs["published"], 1.3)


def one_call() -> None:
    rows = pd.read_csv(SHARED / "cases/shifted-covariate/extracts/2020.csv.gz")
    new, reference = (rows[rows["term"] == term] for term in ("fall", "spring"))

    def call() -> None:
        sequential_equate(
            new,
            reference,
            score="main_test",
            scales=dict.fromkeys(["main_test", "other_test"], Scale(0, 100)),
            covariates=["school_type", "attempt"],
            bands={"other_test": [50, 60, 70, 80, 100]},
            preset="balanced",
        ).to_frame()

    taken = median(timeit.repeat(call, number=1, repeat=5))
    print(f"{'sequential_equate, balanced':34} {taken:8.2f} s  {verdict(taken, 1)}", flush=True)


def time_and_memory(folder: Path) -> tuple[float, float]:
    """Seconds of a run, and the peak GB of all its processes together."""
    clear_runs(folder)
    start, peak = time.perf_counter(), 0
    with psutil.Popen([*SAMESCALE, "run", str(folder)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"the run of {folder.name} failed")
    return time.perf_counter() - start, peak / 1e9


def growth(scratch: Path) -> None:
    for name, change, target, memory, rounds in (
        ("30 × the rows", partial(enlarge.more_rows, times=30), 3, 2, ROUNDS),
        ("100 × the rows", partial(enlarge.more_rows, times=100), 100, 4, 1),
        ("10 × the terms", partial(enlarge.more_terms, times=10), 10, 4, 1),
        ("a scale of 1,000 points", partial(enlarge.longer_scale, maximum=1000), 10, 4, 1),
    ):
        plain, large = (
            copy_case("six-terms", scratch / part, _PUBLISHED) for part in ("plain", "large")
        )
        change(large)
        runs = [(time_and_memory(plain)[0], *time_and_memory(large)) for _ in range(rounds)]
        before, after, peaks = map(list, zip(*runs, strict=True))
        report(name, after, before, target)
        peak = max(peaks)
        print(f"{'':34} {peak:8.2f} GB  {verdict(peak, memory)}")
        shutil.rmtree(plain)
        shutil.rmtree(large)


def main(scratch: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--preview", action="store_true")
    options = parser.parse_args()
    second_previews(scratch)
    if options.preview:
        return
    workspace = copy_case("six-terms", scratch / "six-terms", _PUBLISHED)
    statistics(workspace)
    one_call()
    commands(workspace, scratch)
    presets(scratch)
    if not options.quick:
        growth(scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
