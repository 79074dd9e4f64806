"""`releases` and `diff`."""

import json
from collections import Counter
from typing import Any

from data_contracts.problems import Refusal
from flows import display
from tasks.releases.approvals import Approval, approval_required, read_approvals
from tasks.releases.forgotten import remaining_inputs
from tasks.releases.stored import intact_release, read_release, release_name, release_names
from tasks.workspace import Workspace, WrongCallError


def show_releases(workspace: Workspace, as_json: bool) -> None:
    approvals = read_approvals(workspace)
    releases = [_describe(workspace, name, approvals) for name in release_names(workspace)]
    usable = releases
    if releases and approval_required(workspace):
        usable = [release for release in releases if release["approved"]]
    for release in releases:
        release["in_use"] = release in usable[-1:]
    if as_json:
        print(json.dumps(releases, indent=2))
    elif releases:
        headings = (
            "Release",
            "Published (UTC)",
            "Tables",
            "Disputed",
            "Flags",
            "State",
            "Digest starts",
            "Reason",
        )
        display.table(headings, map(_row, releases), text_columns=len(headings))
    else:
        display.say('No releases yet. Make one with "samescale run".')


def _describe(workspace: Workspace, name: str, approvals: list[Approval]) -> dict[str, Any]:
    try:
        manifest = read_release(workspace, name).manifest
    except Refusal as refusal:
        return {"release": name, "approved": False, "problem": str(refusal)}
    own = [a for a in approvals if (a.release, a.digest) == (name, manifest.digest)]
    changes = Counter(c.kind for c in manifest.changes if c.table == "conversions.parquet")
    disputed = sum(table.verdict == "disputed" for table in manifest.tables)
    return {
        "release": name,
        "created": manifest.created,
        "digest": manifest.digest,
        "reason": manifest.reason,
        "changes": {kind: changes[kind] for kind in ("added", "changed", "removed")},
        "disputed": disputed if manifest.tables else None,
        "flags": len(manifest.flags),
        "approved": bool(own),
        "approvals": [approval.model_dump(include={"by", "at", "note"}) for approval in own],
    }


def _row(release: dict[str, Any]) -> list[str]:
    if "problem" in release:
        return [release["release"], *[""] * 6, release["problem"]]
    changes = [f"{count} {kind}" for kind, count in release["changes"].items() if count]
    states = [f"approved by {own['by']} on {own['at'][:10]}" for own in release["approvals"]]
    state = "; ".join(states) or "not approved"
    return [
        release["release"],
        release["created"][:16].replace("T", " "),
        ", ".join(changes) or "unchanged",
        "" if release["disputed"] is None else str(release["disputed"]),
        str(release["flags"]),
        f"{state}; in use" if release["in_use"] else state,
        release["digest"][:16],
        release["reason"] or "",
    ]


def show_diff(workspace: Workspace, old: str | None, new: str | None) -> None:
    from tasks.releases.changes import changes, published_rows, rule_changes, sentence

    names, new = release_names(workspace), release_name(workspace, new)
    if old is None and new == names[0]:
        raise WrongCallError(
            f"{new} is the first release, so there is none before it to compare with."
        )
    before = intact_release(workspace, release_name(workspace, old or names[names.index(new) - 1]))
    after = intact_release(workspace, new)
    found = changes(published_rows(before), published_rows(after), after.plan)
    display.say(f"From {before.name} to {after.name}", "bold")
    for change in found:
        display.say(f"{change.kind.capitalize()}: {sentence(change)}.")
    if all(change.kind == "added" for change in found):
        display.say(f"Every conversion of {before.name} is unchanged.")
    display.warn(rule_changes(before.plan, after.plan))
    old_files, new_files = (
        {file.path: file.sha256 for file in remaining_inputs(workspace, r)} for r in (before, after)
    )
    for path in sorted({path for path, _ in old_files.items() ^ new_files.items()}):
        what = "added" if path not in old_files else "changed" if path in new_files else "removed"
        display.say(f"Extract {what}: {path}")
    if before.plan.model_dump_json() != after.plan.model_dump_json():
        display.say("The plan differs; each manifest.json holds its own.")
    if after.manifest.reason:
        display.say(f"Reason given for {after.name}: {after.manifest.reason}")
