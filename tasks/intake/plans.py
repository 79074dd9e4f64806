"""A workspace's plan, with what its item lists say. Without any, this imports nothing slow."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from data_contracts.plan.file import parse_keys, parse_plan, read_content, refusal
from data_contracts.plan.item_lists import ItemLists, write_in
from data_contracts.plan.keys import Plan
from data_contracts.problems import Refusal, in_plan
from tasks.intake.sources import Inputs
from tasks.workspace import Workspace


def load_plan(workspace: Workspace) -> Plan:
    return with_item_lists(workspace, read_content(workspace.plan))


def with_item_lists(workspace: Workspace, content: dict[str, Any]) -> Plan:
    """Parse a plan's content, once its lists have given the forms' lengths and common items."""
    content, subjects = deepcopy(content), content.get("subjects")
    if isinstance(subjects, dict):  # until the lists are read, any maximum stands in for theirs
        subjects = {name: _with_a_maximum(keys) for name, keys in subjects.items()}
    draft = parse_keys(content | {"subjects": subjects} if subjects else content)
    for subject, lists in workspace_item_lists(workspace, draft).items():
        if found := list(write_in(content, draft, subject, lists)):
            raise refusal(found)
    return parse_plan(content)


def _with_a_maximum(subject: object) -> object:
    if isinstance(subject, dict) and "item_list" in subject:
        return {"max_score": 1, **subject}
    return subject


def workspace_item_lists(workspace: Workspace, plan: Plan) -> ItemLists:
    for subject, name in plan.item_lists.items():
        if not (workspace.root / name).is_file():
            remedy = "Give its path from the folder of equating.toml."
            raise Refusal(in_plan(f"subjects.{subject}.item_list", f"there is no {name}", remedy))
    return _read(plan, {name: workspace.root / name for name in plan.item_lists.values()})


def item_lists(inputs: Inputs) -> ItemLists:
    """The lists among a run's or a release's files."""
    return _read(inputs.plan, inputs.item_lists)


def _read(plan: Plan, paths: Mapping[str, Path]) -> ItemLists:
    if not plan.item_lists:
        return {}
    from tasks.intake.item_list_file import read_item_list

    return {
        subject: read_item_list(plan, subject, paths[name], name)
        for subject, name in plan.item_lists.items()
    }
