"""The counts of forgotten years that a release rests on."""

import re
from dataclasses import replace
from pathlib import Path

from data_contracts.plan.keys import Plan
from tasks.counts.kept import Kept, read_kept
from tasks.intake.layout import meaning
from tasks.intake.sources import sources_of
from tasks.releases.stored import (
    Release,
    forget_records,
    last_release_at,
    read_release,
    release_name,
)
from tasks.workspace import Workspace

_FIRST_FORMAT_WITH_HEADERS = 4
# A reading, as the formats before that one stored it. In the long layout, a test is called "score".
_SUM = r"; {test} is the sum of (\d+) items"


def kept_for(release: Release) -> Kept:
    kept = read_kept(release.workspace.kept_counts, release.forgotten())
    return replace(kept, anchor_lengths=_old_anchor_lengths(release.workspace, kept.before))


def kept_now(workspace: Workspace) -> Kept:
    """Those that the next release will rest on."""
    if not workspace.kept_counts.exists():
        return Kept()
    return kept_for(read_release(workspace, release_name(workspace, None)))


def _old_anchor_lengths(workspace: Workspace, before: int) -> dict[str, dict[int, str]]:
    """Older kept counts do not say how many items made an anchor, but the last release does."""
    lengths: dict[str, dict[int, str]] = {}
    for record in forget_records(workspace):
        if record.format_version >= _FIRST_FORMAT_WITH_HEADERS or record.before > before:
            continue
        release = last_release_at(workspace, record)
        for file in release.manifest.inputs:
            if file in record.files:
                for anchor, length in _summed_anchors(release, file.path):
                    lengths.setdefault(anchor, {}).setdefault(length, file.path)
    return lengths


def _summed_anchors(release: Release, path: str) -> list[tuple[str, int]]:
    plan, found = release.plan, []
    readings = [each.format for each in release.manifest.readings if each.path.startswith(path)]
    for anchor in plan.anchors:
        test = "score" if _holds_only(plan, path, anchor) else anchor
        lengths = re.findall(_SUM.format(test=re.escape(test)), " ".join(readings))
        found += [(anchor, int(length)) for length in lengths]
    return found


def _holds_only(plan: Plan, path: str, anchor: str) -> bool:
    told = [{**each.extracts.constants, **each.captured} for each in sources_of(plan, path, Path())]
    return all(meaning(plan, "subject", each.get("subject", "")) == anchor for each in told)
