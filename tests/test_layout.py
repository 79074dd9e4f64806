"""Imports point one way: between the four packages, and between the parts of each."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Each may import those before it. A module belongs to the longest name that it starts with.
ORDER = [
    "equating_core.vocabulary",
    "equating_core.data",
    "equating_core.smoothing",
    "equating_core.kernel",
    "equating_core.sequential",
    "equating_core.sensitivity",
    "equating_core",
    "data_contracts",
    "tasks",
    "tasks.intake",
    "tasks.counts",
    "tasks.formats",
    "tasks.equating",
    "tasks.review",
    "tasks.releases",
    "tasks.convert",
    "tasks.drafting",
    "tasks.examples",
    "flows",
    "flows.cli",
    "flows.__main__",
]


def rank(module):
    parts = [part for part in ORDER if f"{module}.".startswith(f"{part}.")]
    return ORDER.index(max(parts, key=len)) if parts else -1


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_import_points_upward():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for package in ("equating_core", "data_contracts", "tasks", "flows")
        for path in (ROOT / package).rglob("*.py")
    }
    assert {rank(module) for module in modules} == set(range(len(ORDER)))
    upward = [
        (module, imported)
        for module, path in modules.items()
        for imported in imports(path)
        if rank(imported) > rank(module)
    ]
    assert upward == []


def test_a_plan_is_read_without_the_numerical_libraries():
    code = "import sys, flows.cli, data_contracts.plan.file; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "equating_core.vocabulary" in loaded
    assert {"numpy", "scipy", "pandas", "prefect"}.isdisjoint(loaded)
