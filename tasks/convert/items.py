"""Checking that a file has the items that its tables were made from."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from data_contracts.manifest import Paper
from data_contracts.problems import Problem
from tasks.convert.parts import SheetPart
from tasks.intake.item_points import incomplete
from tasks.releases.past import Past
from tasks.releases.stored import Release


def item_problems(past: Past, release: Release, parts: Sequence[SheetPart]) -> Iterator[Problem]:
    plan = release.plan
    sheets = [items for part in parts for items in part.scorer.items.values()]
    papers = {paper.key: paper for paper in _papers(past, release)} if sheets else {}
    for sheet in sheets:
        if paper := papers.get(sheet.key):
            items = dict(zip(paper.items, paper.highest or [0] * len(paper.items), strict=True))
            yield from sheet.unlike(items, f"those of {release.name}")
        elif sheet.key.subject in plan.subjects:
            yield from incomplete(plan, [sheet])


def _papers(past: Past, release: Release) -> list[Paper]:
    """Get each table's items from the manifest or, for an old release, from its archive."""
    if release.manifest.papers is not None:
        return release.manifest.papers
    from tasks.counts.counted import loading

    with (
        tempfile.TemporaryDirectory() as scratch,
        loading(past.archived_inputs(release), Path(scratch)) as loaded,
    ):
        return loaded.ingested.papers
