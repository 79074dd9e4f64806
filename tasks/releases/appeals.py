"""Telling an extract that came back with appeals in it from one that was corrected."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from data_contracts.problems import Problem
from tasks.counts.counted import loading
from tasks.intake.sources import Inputs
from tasks.releases.stored import Release

# Of a file's results: no more than this looks like appeals, and not like a correction.
_FEW = 0.02


def likely_appeals(release: Release, inputs: Inputs) -> Iterator[Problem]:
    """Each extract in which only a few results differ from the copy that `release` archived."""
    archive = release.workspace.archive
    archived = {file.path: file for file in release.manifest.inputs}
    for file in inputs.files:
        old = archived.get(file.path, file)
        if old == file or file.path in inputs.item_lists or not (archive / old.sha256).exists():
            continue
        before = _results(replace(inputs, files=[old], folder=archive), inputs.folder, -1)
        after = _results(replace(inputs, files=[file]), inputs.folder, 1)
        sums = pa.concat_tables([before, after]).group_by("result").aggregate([("size", "sum")])
        net = sums["size_sum"].to_numpy()
        changed = max(net[net > 0].sum(), -net[net < 0].sum())
        if 0 < changed <= _FEW * after["size"].to_numpy().sum():
            cause = f"it differs from {release.name}'s copy in only {changed:,} of its results"
            remedy = (
                "If they are appeals, give no --reason: it would move other candidates' scores. "
                f"Move the file out of the extracts, copy archive/{old.sha256} to {file.path}, "
                'and run again. Then give the appealed scores to "samescale convert".'
            )
            yield Problem(cause, remedy, file.path, code="likely_appeals")


def _results(inputs: Inputs, scratch: Path, sign: int) -> pa.Table:
    """A hash of all that was read of each result but its place, and its signed count."""
    with loading(inputs, scratch) as loaded:
        return loaded.warehouse.query(f"""
            SELECT hash(*COLUMNS(* EXCLUDE (source, source_line, count))) AS result,
                coalesce(count, 0) * {sign} AS size
            FROM entries
        """)
