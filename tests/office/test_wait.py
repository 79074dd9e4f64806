"""A draft is spared the questions that Great Expectations has passed, and no others."""

import math
import os
import re
import subprocess
import sys

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.suites import PRESENT, Rule, Suite
from tasks import expectations_process
from tasks.expectations_process import caching_validator, evaluate
from tasks.validation_cache import cache_keys
from tasks.workspace import Workspace
from tests.workspaces import NL_PLAN, edit_plan, make, put, results

RANGE = "expect_column_values_to_be_between"
RULES = [
    Rule(PRESENT, "x", ""),
    Rule(RANGE, "x", "", "", {"min_value": 0, "max_value": 9}),
    Rule(RANGE, "x", "", "", {"min_value": 0, "strict_min": True, "mostly": 0.5}),
    Rule("expect_column_values_to_be_in_set", "x", "", "", {"value_set": [0, 1]}),
    Rule("expect_column_values_to_be_unique", "x", ""),
]
NUMBERS = [None, math.nan, -math.inf, -1.0, 0.0, 1.0, 2.0, 9.0, 10.0, math.inf]


def column(values):
    return pa.table({"x": pa.array(values, pa.float64())})


@pytest.fixture
def asked(monkeypatch):
    """The names of the suites that reached Great Expectations."""
    names, ask = [], expectations_process._validate

    def spy(suite, table):
        names.append(suite.name)
        return ask(suite, table)

    monkeypatch.setattr(expectations_process, "_validate", spy)
    return names


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(RULES), min_size=1, max_size=2),
    st.lists(st.sampled_from(NUMBERS), min_size=1, max_size=3),
)
def test_the_same_question_has_the_same_answer(server, rules, values):
    suite = Suite("any", rules)
    answer = [outcome.success for outcome in evaluate(suite, column(values))]
    others = [[*start, number] for start in (values, values[1:]) for number in NUMBERS]
    for other in others:
        if cache_keys(suite, column(other)) == cache_keys(suite, column(values)):
            assert [outcome.success for outcome in evaluate(suite, column(other))] == answer


def test_only_a_pass_by_the_same_software_is_remembered(server, asked, tmp_path, monkeypatch):
    workspace = Workspace(tmp_path)

    def is_asked(values, rules=RULES[:2]):
        asked.clear()
        with workspace.locked(print), caching_validator(workspace, revalidate=False):
            evaluate(Suite("any", rules), column(values))
        return bool(asked)

    assert [is_asked([1.5]), is_asked([1.5]), is_asked([2.5])] == [True, False, False]
    assert [is_asked([-1.0]), is_asked([-1.0]), is_asked([1.5], RULES[:3])] == [True] * 3
    intact = workspace.validation_cache.read_bytes()
    for damaged in (b"", b"\xff\x00", intact[:50], intact.replace(b"a", b"b")):
        workspace.validation_cache.write_bytes(damaged)
        assert [is_asked([1.5]), is_asked([1.5])] == [True, False]
    monkeypatch.setattr("tasks.validation_cache.version", lambda _: "99")
    assert is_asked([1.5])


def test_one_new_column_has_the_whole_suite_asked(server, asked, tmp_path):
    workspace = Workspace(tmp_path)
    suite = Suite("any", [Rule(PRESENT, "x", ""), Rule(PRESENT, "y", "")])
    with workspace.locked(print), caching_validator(workspace, revalidate=False):
        evaluate(suite, pa.table({"x": ["a"], "y": ["a"]}))
        outcomes = evaluate(suite, pa.table({"x": ["a", "a"], "y": ["a", None]}))
    assert ([outcome.success for outcome in outcomes], len(asked)) == ([True, False], 2)


def test_drafts_are_spared_but_run_and_audit_always_ask(samescale, asked, tmp_path):
    def suites(command, status=0):
        asked.clear()
        assert samescale(command, tmp_path).status == status
        return list(asked)

    rows = results().query("subject == 'nl'")
    make(tmp_path, {"a.csv": rows}, NL_PLAN.replace("bootstrap = 0", "bootstrap = 3"))
    everything = suites("preview")
    assert "nl conversions.parquet" in everything
    edit_plan(tmp_path, "bootstrap = 3", "bootstrap = 0\ndegree = 3")
    assert suites("preview") == suites("check") == []
    assert suites("run") == everything
    assert suites("audit") == [name for name in everything if "conversions" not in name]
    _, *lines = Workspace(tmp_path).validation_cache.read_text().splitlines()
    assert {bool(re.fullmatch("[0-9a-f]{64}", line)) for line in lines} == {True}
    put(tmp_path, "a.csv", rows.assign(score=rows["score"].replace(20, 21).replace(10, 21)))
    assert suites("preview", status=3) == ["nl scores"]


def test_a_second_preview_loads_neither_prefect_nor_a_validator(samescale, tmp_path):
    make(tmp_path, {"a.csv": results().query("subject == 'nl'")}, NL_PLAN)
    assert samescale("preview", tmp_path).status == 0
    first = {path: path.read_bytes() for path in tmp_path.glob("preview/*.parquet")}
    # Each process that the command starts reports its imports too.
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1", "PREFECT_API_URL": ""}
    command = [sys.executable, "-m", "flows", "preview", tmp_path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert imported & {"duckdb", "prefect", "great_expectations"} == {"duckdb"}
    assert {path: path.read_bytes() for path in tmp_path.glob("preview/*.parquet")} == first
