"""Real candidates in pseudo-groups: `python -m benchmarks.real_responses`."""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import enem
from benchmarks.cases import SHARED, load_study, with_method
from benchmarks.in_memory import study_of
from data_contracts.plan.file import read_plan
from equating_core.data.scale import Floats
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import PRESETS

WORKSPACE = SHARED / "known-truth/enem-uptake"
SEEDS = range(1, 11)


def split(people: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Two years, as a long extract. The coefficients were estimated from enem-uptake's own split.

    The second year sits the hard forms, and has more boys and more public schools. Those strong in
    language tend to choose humanities in the first year, and those weak in it in the second.
    """
    random = np.random.default_rng(seed)
    odds = -1.4 + 1.5 * (people["school"] == "public") + 0.5 * (people["sex"] == "M")
    later = random.random(len(people)) < expit(odds.to_numpy())
    language = (people["language_easy"] + people["language_hard"]).to_numpy()
    strength = (language - language.mean()) / language.std()
    chooses = random.random(len(people)) < expit(np.where(later, -0.5, 0.5) * strength)
    rows = people[["school", "sex"]].assign(
        candidate_id=people.index, year=2001 + later, term="spring"
    )
    own = [
        rows.assign(subject=s, score=np.where(later, people[f"{s}_hard"], people[f"{s}_easy"]))
        for s in ("language", "humanities")
    ]
    return pd.concat([own[0], own[1][chooses]])


def distances(study: Study, people: pd.DataFrame) -> dict[str, float]:
    """Of the humanities table from the whole sample's link, weighted by the hard form's scores."""
    hard, easy = people["humanities_hard"], people["humanities_easy"]
    tables: dict[str, Floats] = {"unequated": enem.SCALE.points}
    for preset, method in PRESETS.items():
        estimate = Estimate(with_method(study, method))
        for name, sequential in (("standard", False), ("sequential", True)):
            tables[f"{preset}, {name}"] = estimate.by_method(sequential).equated(
                "humanities", "2002-spring"
            )
    true, weights = enem.true_link(hard, easy), enem.shares(hard)
    return {name: float(np.sqrt(weights @ (table - true) ** 2)) for name, table in tables.items()}


def main() -> None:
    people, plan = enem.candidates(), read_plan(WORKSPACE / "equating.toml")
    fresh = pd.DataFrame([distances(study_of(plan, split(people, s)), people) for s in SEEDS])
    print("ENEM, points from the truth (target for balanced, sequential: 0.25 on average)")
    for name, distance in distances(load_study(WORKSPACE), people).items():
        print(
            f"  {name}: {distance:.2f} on enem-uptake; {fresh[name].mean():.3f} "
            f"({fresh[name].min():.2f} to {fresh[name].max():.2f}) on {len(SEEDS)} fresh splits"
        )


if __name__ == "__main__":
    main()
