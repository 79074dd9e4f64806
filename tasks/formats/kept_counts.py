"""The counts of forgotten years, with what earlier formats left out of them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from data_contracts.forget_record import ForgetRecord
from data_contracts.manifest import Manifest
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from tasks.counts.kept import Kept
from tasks.intake.layout import meaning
from tasks.intake.sources import sources_of

_FIRST_FORMAT_WITH_HEADERS = 4
# A reading, as the formats before that one stored it. In the long layout, a test is called "score".
_SUM = r"; {test} is the sum of (\d+) items"


def with_anchor_lengths(
    kept: Kept, records: Sequence[ForgetRecord], latest_at: Callable[[ForgetRecord], Manifest]
) -> Kept:
    """Add how many items made each anchor, from the release that was the latest at the `forget`."""
    lengths: dict[str, dict[int, str]] = {}
    for record in records:
        if record.format_version >= _FIRST_FORMAT_WITH_HEADERS or record.before > kept.before:
            continue
        manifest = latest_at(record)
        for file in manifest.inputs:
            if file in record.files:
                for anchor, length in _summed_anchors(manifest, file.path):
                    lengths.setdefault(anchor, {}).setdefault(length, file.path)
    return replace(kept, anchor_lengths=lengths)


def _summed_anchors(manifest: Manifest, path: str) -> list[tuple[str, int]]:
    plan, found = parse_plan(manifest.plan), []
    readings = [each.format for each in manifest.readings if each.path.startswith(path)]
    for anchor in plan.anchors:
        test = "score" if _holds_only(plan, path, anchor) else anchor
        lengths = re.findall(_SUM.format(test=re.escape(test)), " ".join(readings))
        found += [(anchor, int(length)) for length in lengths]
    return found


def _holds_only(plan: Plan, path: str, anchor: str) -> bool:
    told = [{**each.extracts.constants, **each.captured} for each in sources_of(plan, path, Path())]
    return all(meaning(plan, "subject", each.get("subject", "")) == anchor for each in told)
