"""Small synthetic workspaces, and ways to read what a command made of them."""

import hashlib
import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from data_contracts.plan.file import read_plan
from tasks.counts.counted import loading, validate_and_count
from tasks.counts.kept import Kept
from tasks.counts.studies import study as build_study
from tasks.counts.tabulate import tabulate
from tasks.intake.ingest import ingest
from tasks.intake.sources import snapshot
from tasks.intake.warehouse import new_warehouse
from tasks.workspace import Workspace

DATA = Path(__file__).parent / "data"
PLAN = """
[covariates.school]
levels = { "střední" = ["1"], "lycée" = ["2"] }

[covariates.nl_band]
subject = "nl"
upper_bounds_percent = [45, 65, 100]

[subjects.nl]
max_score = 20
pass_score = 9
baseline = "2017-spring"
links = [
  { from = "2017-fall", to = "2017-spring", design = "nec", covariates = ["school"] },
  { from = "*-spring", to = "2017-spring", design = "eg" },
  { from = "*-fall", to = "2017-fall", design = "eg" },
]

[subjects.el]
max_score = 30
pass_score = 13
baseline = "2017-spring"
links = [{ from = "*", to = "2017-spring", design = "nec", covariates = ["school", "nl_band"] }]

[method]
preset = "published"
bootstrap = 6
"""
NL_PLAN = """
[covariates.school]
levels = ["střední", "lycée"]

[subjects.nl]
max_score = 20
baseline = "2017-spring"
links = [{ from = "*", to = "2017-spring", design = "nec", covariates = ["school"] }]

[method]
preset = "published"
bootstrap = 0
"""


@cache
def _results(year):
    random, frames = np.random.default_rng(year), []
    for number, (term, share) in enumerate({"spring": 0.5, "fall": 0.35}.items()):
        school = random.random(500) < share
        ability = random.normal(0.5 * school, 0.7)
        for subject, items in {"nl": 20, "el": 30}.items():
            chance = 1 / (1 + np.exp(random.normal(0, 0.15) - ability))
            columns = {
                "candidate_id": [f"00{year}{number}{at:03d}" for at in range(500)],
                "year": year,
                "term": term,
                "subject": subject,
                "score": random.binomial(items, chance),
                "school": np.where(school, "lycée", "střední"),
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def results(year=2017):
    """Two terms of 500 candidates, who each take both subjects."""
    return _results(year).copy()


def returning(year):
    """As `results`, but with people who come back.

    In fall, 250 of NL's candidates are those who did worst in spring. In spring, 40 of EL's are the
    last fall's, and bring their NL score from then.
    """
    rows = results(year)
    worst = rows[:500].sort_values("score", kind="stable")[:250]
    again = np.random.default_rng(year).binomial(20, (worst["score"] + 5) / 28)
    for start in (1000, 1500):
        rows.loc[start : start + 249, "candidate_id"] = worst["candidate_id"].to_numpy()
    rows.loc[1000:1249, "score"] = again
    rows.loc[500:539, "candidate_id"] = [f"00{year - 1}1{at}" for at in range(300, 340)]
    return rows


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def make(folder, files=None, plan=PLAN):
    """`files` maps a name in extracts/ to a frame, text or bytes."""
    (folder / "extracts").mkdir(parents=True, exist_ok=True)
    (folder / "equating.toml").write_text(plan, encoding="utf-8")
    for name, content in ({"2017.csv": results()} if files is None else files).items():
        put(folder, name, content)
    return folder


def copy_of(source, target, method):
    shutil.copytree(source, target, copy_function=shutil.copyfile, dirs_exist_ok=True)
    target.chmod(0o700)
    with (target / "equating.toml").open("a") as plan:
        plan.write(f"\n[method]\n{method}\n")
    return target


def put(folder, name, content):
    content = csv(content) if isinstance(content, pd.DataFrame) else content
    path = folder / "extracts" / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def edit_plan(folder, old, new):
    plan = (folder / "equating.toml").read_text(encoding="utf-8")
    assert old in plan
    (folder / "equating.toml").write_text(plan.replace(old, new), encoding="utf-8")


def upgraded_copy(guard, target):
    """A workspace of an older release, after the changelog's step for a plan with no preset."""
    shutil.copytree(DATA / guard, target, copy_function=shutil.copyfile)
    edit_plan(target, "[method]", '[method]\npreset = "published"')
    return target


def table(folder, name="conversions", release="v0001"):
    return pd.read_parquet(folder / "releases" / release / f"{name}.parquet")


def manifest(folder, release="v0001"):
    return json.loads((folder / "releases" / release / "manifest.json").read_bytes())


def hashes(folder, *parts):
    """Of what a refusal or a fault must not touch."""
    paths = [
        p
        for part in parts or ("releases", "warehouse.duckdb")
        for p in (folder / part, *(folder / part).rglob("*"))
    ]
    return {
        p.relative_to(folder): hashlib.sha256(p.read_bytes()).digest() for p in paths if p.is_file()
    }


def counted(folder):
    """The validated counts, without a flow. It needs the `server` fixture's validator."""
    workspace = Workspace(folder)
    with tempfile.TemporaryDirectory() as scratch:
        inputs = snapshot(workspace, read_plan(workspace.plan), Path(scratch))
        with loading(inputs, Path(scratch)) as loaded:
            return validate_and_count(loaded, Kept())


def read(folder):
    """What was ingested, and the profile counts from which every table and draw follows."""
    workspace = Workspace(folder)
    plan = read_plan(workspace.plan)
    with (
        tempfile.TemporaryDirectory() as scratch,
        new_warehouse(Path(scratch), list(plan.declared())) as warehouse,
    ):
        ingested = ingest(snapshot(workspace, plan, Path(scratch)), warehouse, Path(scratch))
        assert ingested.problems == []
        (family,) = plan.families()
        study = build_study(plan, family, tabulate(plan, warehouse), fine=False)
    profiles = {}
    for name, cohort in study.cohorts.items():
        for subject, own in cohort.results.items():
            carried = [part for c in own.carried.values() for part in (c.source, c.score)]
            columns = [
                cohort.sizes[own.profile],
                own.profile,
                own.score,
                *own.levels.values(),
                *carried,
            ]
            profiles[name, subject] = np.array(columns).tobytes()
    return ingested, profiles
