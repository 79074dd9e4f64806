"""A workspace that gains a year at a time: `python -m benchmarks.decades`.

Twenty years of six-terms' size, under the published preset with its bootstrap.
"""

import tempfile
from pathlib import Path

from benchmarks import enlarge
from benchmarks.cases import copy_case
from benchmarks.speed import SAMESCALE, report, seconds

YEARS = 20


def main(scratch: Path) -> None:
    folder = copy_case("six-terms", scratch / "workspace", 'preset = "published"')
    enlarge.more_terms(folder, times=YEARS // 3 + 1)
    waiting = (folder / "extracts").rename(scratch / "waiting")
    (folder / "extracts").mkdir()
    runs = []
    for path in sorted(waiting.iterdir())[:YEARS]:
        path.rename(folder / "extracts" / path.name)
        runs.append(seconds(*SAMESCALE, "run", folder))
    print("Seconds of each year's run:", *(f"{taken:.0f}" for taken in runs))
    report("the last year against the second", runs[-1:], runs[1:2], 2.5)
    last = seconds(*SAMESCALE, "audit", folder, "--release", f"v{YEARS:04d}")
    report("audit of all against the last", [seconds(*SAMESCALE, "audit", folder)], [last], 3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
