"""The commands `releases` and `diff`, which show a workspace's history."""

import json
from collections import Counter
from typing import Any

from data_contracts.problems import Refusal
from flows import display
from tasks.releases.past import Past
from tasks.releases.stored import Release
from tasks.workspace import Workspace, WrongCallError

_FACTS = "Published (UTC)", "Tables", "Disputed", "Flags", "State", "Digest starts"


def show_releases(workspace: Workspace, as_json: bool) -> None:
    past = Past(workspace)
    in_use = past.in_use()
    releases = [_describe(past, name) | {"in_use": name == in_use} for name in past.names]
    if as_json:
        print(json.dumps(releases, indent=2))
    elif releases:
        headings = ["Release", *_FACTS, "Reason"]
        rows = [_row(past, release) for release in releases]
        display.table(headings, rows, text_columns=len(headings), key_columns=1)
    else:
        display.say('No releases yet. Make one with "samescale run".')


def _describe(past: Past, name: str) -> dict[str, Any]:
    try:
        manifest = past.read(name).manifest
    except Refusal as refusal:
        return {"release": name, "approved": False, "problem": str(refusal)}
    entries = [e for e in past.entries if (e.release, e.digest) == (name, manifest.digest)]
    shown = {"by", "at", "note"}
    kinds = Counter(change.kind for change in manifest.changes)
    disputed = sum(table.verdict == "disputed" for table in manifest.tables)
    return {
        "release": name,
        "created": manifest.created,
        "digest": manifest.digest,
        "reason": manifest.reason,
        "changes": {kind: kinds[kind] for kind in ("added", "changed", "removed")},
        "disputed": disputed if manifest.tables else None,
        "flags": len(manifest.flags),
        "approved": past.approval(name) in entries,
        "approvals": [e.model_dump(include=shown) for e in entries if not e.withdrawn],
        "withdrawn": bool(past.withdrawal(name)),
        "withdrawals": [e.model_dump(include=shown) for e in entries if e.withdrawn],
    }


def _row(past: Past, release: dict[str, Any]) -> list[str]:
    if "problem" in release:
        return [release["release"], *[""] * len(_FACTS), release["problem"]]
    counts = [f"{count} {kind}" for kind, count in release["changes"].items() if count]
    acts = [entry.act for entry in past.entries if entry.digest == release["digest"]]
    state = "; ".join(acts) or "not approved"
    return [
        release["release"],
        release["created"][:16].replace("T", " "),
        ", ".join(counts) or "unchanged",
        "" if release["disputed"] is None else str(release["disputed"]),
        str(release["flags"]),
        f"{state}; in use" if release["in_use"] else state,
        release["digest"][:16],
        release["reason"] or "",
    ]


def show_diff(workspace: Workspace, old: str | None, new: str | None) -> None:
    past = Past(workspace)
    new = past.named(new)
    earlier = past.before(new)
    if old is None and not earlier:
        raise WrongCallError(f"{new} is the first release, so there is none to compare it with.")
    before = past.named(old or earlier[-1])
    after = past.read(new).intact()
    _compare(past, past.read(before).intact(), after)
    last = past.last_in_use(new)
    if last and last != before and before in earlier:
        display.warn([f"{before} is not the last release in use before {new}: {last} is."])
        if old is None:
            _compare(past, past.read(last).intact(), after)


def _compare(past: Past, before: Release, after: Release) -> None:
    from tasks.releases.changes import listed, moves, other_inputs
    from tasks.releases.matching import changes_between
    from tasks.review.decisions import other_decisions
    from tasks.review.effects import effect_totals

    found = changes_between(past, before, after)
    display.say(f"From {before.name} to {after.name}", "bold")
    lines = [*listed(found), *effect_totals(found)]
    lines += [] if moves(found) else [f"Every conversion of {before.name} is unchanged."]
    lines += other_decisions(after.plan, before.manifest.decisions, after.manifest.decisions)
    for line in [*lines, *other_inputs(past, before, after)]:
        display.say(line)
    for name in [*past.between(before.name, after.name), after.name]:
        if reason := past.read(name).manifest.reason:
            display.say(f"Reason given for {name}: {reason}")
