"""The plan that `init` writes, and the folders that `init` and `demo` refuse."""

import re
import tomllib

import pytest

from data_contracts.plan.file import parse_plan, read_plan
from tasks.examples.demo import write_demo
from tasks.examples.starter import write_starter
from tasks.workspace import WrongCallError


def test_the_starter_plan_is_balanced_titled_and_needs_a_sign_off(tmp_path):
    path = write_starter(tmp_path).plan
    plan = read_plan(path)
    assert plan.method_for("el", "2019-fall").preset == "balanced"
    assert plan.sign_off.required
    assert [plan.title(subject) for subject in plan.subjects] == ["Native language", "English"]
    assert re.search('paper\'s model.*"published"', path.read_text(encoding="utf-8"))


def test_the_hints_make_a_valid_plan(tmp_path):
    text = write_starter(tmp_path).plan.read_text(encoding="utf-8")
    plan = parse_plan(tomllib.loads(re.sub(r"(?m)^ *# (?=\w+ = |\{ from)", "", text)))
    assert plan.subjects["nl"].grade(22) == "D"
    assert plan.covariates["attempt"].when_empty == "first"
    assert [plan.link("el", f"{year}-fall").design for year in (2019, 2020)] == ["nec", "resit"]


@pytest.mark.parametrize("write", [write_starter, write_demo])
def test_a_plan_is_never_overwritten(tmp_path, write):
    (tmp_path / "equating.toml").write_text("mine")
    with pytest.raises(WrongCallError):
        write(tmp_path)
    assert (tmp_path / "equating.toml").read_text() == "mine"
