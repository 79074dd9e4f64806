"""The flag `suspect_key` finds a wrong key, and leaves a hard item with a right one alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.wrong_keys import flag_of, options_chosen
from equating_core.vocabulary import Key
from tasks.intake.answers import Answers, Choices
from tasks.intake.item_rest import ItemRestCorrelations


def correlations(chosen, item):
    """Those of an item's options with the rest of a test whose other keys are right."""
    rest = np.delete(chosen == 0, item, axis=0).sum(axis=0)
    return [np.corrcoef(chosen[item] == option, rest)[0, 1] for option in range(4)]


def test_a_distractor_that_attracts_the_able_raises_no_flag():
    chosen = options_chosen(np.random.default_rng(1), 3000, 60)
    hard = [correlations(chosen, item) for item in (0, 20, 40)]
    assert any(distractor > key > 0 for key, distractor, *_ in hard)
    assert flag_of(chosen, {}) is None
    assert flag_of(chosen, {20: "ab"}) is None


def test_few_right_papers_of_a_small_group_are_flagged():
    random = np.random.default_rng(2)
    assert sum(flag_of(options_chosen(random, 100, 60), {}) is not None for _ in range(20)) <= 2


def test_the_option_named_is_the_one_that_most_of_the_ablest_chose():
    """Another goes with ability more, since the very best alone chose it."""
    chosen = options_chosen(np.random.default_rng(3), 1000, 20)
    ranks = (chosen[1:] == 0).sum(axis=0).argsort().argsort()
    chosen[0] = np.select([ranks < 50, ranks < 950], [0, 1], 2)
    assert "of the ablest chose B." in flag_of(chosen, {}).message


@settings(max_examples=10)
@given(st.integers(0, 999), st.lists(st.integers(0, 300), max_size=4))
def test_batches_with_counts_give_the_figures_of_all_their_candidates(seed, cuts):
    random = np.random.default_rng(seed)
    chosen, sizes = options_chosen(random, 300, 12), random.integers(0, 30, 300)
    keys = {f"Q{item}": [0] for item in range(12)} | {"Q1": [2, 3]}
    answered = pd.DataFrame(chosen.T, columns=[*keys])
    points = pd.DataFrame({q: 1.5 * answered[q].isin(key) for q, key in keys.items()})
    gathered, total = ItemRestCorrelations(), points.sum(axis=1).to_numpy()
    for rows in np.split(np.arange(300), sorted(cuts)):
        choices = {
            q: Choices(answered[q].to_numpy()[rows], "abcd", np.isin(range(4), key))
            for q, key in keys.items()
        }
        earned = {q: points[q].to_numpy()[rows] for q in keys}
        answers = Answers(Key("maths", "2025-June"), rows, total[rows], earned, [*keys], choices)
        gathered.add(answers, sizes[rows])
    (flag,) = gathered.flags()
    everyone = points.index.repeat(sizes)
    points, answer = points.loc[everyone], answered["Q1"].loc[everyone]
    rests = {q: points.sum(axis=1) - points[q] for q in keys}
    by_item = {q: np.corrcoef(points[q], rests[q])[0, 1] for q in keys}
    ablest = answer[rests["Q1"] >= rests["Q1"].nlargest(int(np.ceil(len(points) / 4))).min()]
    share, option = max(((ablest == 0).mean(), "A"), ((ablest == 1).mean(), "B"))
    assert flag.value == pytest.approx(min(by_item.values()))
    figures = f"{by_item['Q1']:.2f} with the rest), and {share:.0%} of the ablest chose {option}"
    assert f'"Q1" (a correlation of {figures}' in flag.message
