"""Deleting the records of old years, once every release is shown to follow from their counts.

The dated record is the point of no return. Before it, nothing is deleted; after it, no command
reads the files that it lists, so whatever a kill leaves is deleted by the next `forget`.
"""

import errno
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import duckdb

from data_contracts.forget_record import ForgetRecord
from data_contracts.manifest import Forgotten, Input, KeptCounts
from data_contracts.plan.forms import with_forms
from data_contracts.problems import Problem, Refusal
from tasks.counts.counted import Loaded, loading, recount, years_by_file
from tasks.counts.kept import read_kept, write_counts
from tasks.counts.tabulate import tabulate
from tasks.equating.batches import Batches
from tasks.intake.plans import load_plan
from tasks.intake.sources import Inputs, find, fingerprint, name_in
from tasks.releases.audit import Computed, broken_chain, damaged_files, recompute
from tasks.releases.past import Past
from tasks.releases.pending import collect
from tasks.releases.stored import Release, software
from tasks.sharing import is_closed_to_us, make_folder
from tasks.workspace import RESTORE, Workspace, flush, replacing, timestamp, write_dated


@dataclass(frozen=True)
class OldExtracts:
    """The extracts, not yet forgotten, that hold the years `before` one."""

    before: int
    releases: Sequence[Release]
    files: list[Input]
    warnings: Sequence[str]


def find_old(past: Past, before: int, scratch: Path) -> OldExtracts:
    """Find the extracts to forget. Refuse if a later year, or anything unpublished, would go."""
    workspace, latest = past.workspace, past.read(past.named(None))
    releases = [past.read(name) for name in past.folders]
    damaged = [finding for release in releases for finding in damaged_files(past, release)]
    damaged += [finding for release in releases for finding in broken_chain(past, release)]
    if damaged:
        raise Refusal(
            *(
                Problem(finding, RESTORE, code="damaged_workspace")
                for finding in dict.fromkeys(damaged)
            )
        )
    years: dict[Input, set[int]] = {}
    seen: list[object] = []
    for release in releases:
        archived = past.archived_inputs(release)
        reading = archived.plan.extracts, archived.plan.spellings()
        files = [file for file in archived.files if (file, reading) not in seen]
        seen += [(file, reading) for file in files]
        with loading(replace(archived, files=files), scratch) as loaded:
            _add_years(years, loaded)
    inputs = _present_inputs(past, scratch)
    with loading(inputs, scratch) as loaded:
        if loaded.ingested.problems:
            raise Refusal(*loaded.ingested.problems)
        _add_years(years, loaded)
    old = [file for file, held in years.items() if held and min(held) < before]
    extracts = [file for file in inputs.files if file.path not in inputs.item_lists]
    _check_forgettable(before, {file: years[file] for file in old}, extracts, latest)
    # A file or a sheet that was not read may hold old records too, or the only copy of new ones.
    warnings = [text for text in loaded.ingested.warnings if text not in inputs.warnings]
    left = [*_left_behind(past, releases, inputs.files, old), *_shut_away(workspace, scratch)]
    warnings += [f"{text} It may hold old records." for text in left]
    tables = (row.key for row in latest.manifest.accounts)
    if old and with_forms(inputs.plan, tables) != latest.plan:
        warnings.append(
            f"The plan has changed since {latest.name}, and the years are counted as they "
            "were then. If they are to be read another way, run first."
        )
    return OldExtracts(before, releases, old, warnings)


def _present_inputs(past: Past, scratch: Path) -> Inputs:
    """The workspace's extracts, to be read as the latest release read those that it has.

    Deleting old records need not wait until a refusal that came with an upgrade is answered.
    """
    inputs = collect(past, load_plan(past.workspace), scratch, refuse_unread=False)
    manifest = past.read(past.named(None)).manifest
    published = {file.path for file in inputs.files if file in manifest.inputs}
    return replace(inputs, recorded=[each for each in manifest.readings if each.path in published])


def _left_behind(
    past: Past, releases: Sequence[Release], read: Sequence[Input], old: Sequence[Input]
) -> Iterator[str]:
    """Name the files whose years are unknown, which are left for a person to judge."""
    workspace, doomed = past.workspace, _doomed(past, old)
    names = {file.path for file in read}
    for file in fingerprint(_extracts(workspace)):
        if file.sha256 not in doomed and file.path not in names:
            yield f"{file.path} is not read by the plan, and is left."
    for path in sorted(workspace.root.glob("extracts/**/*")):
        if path.is_dir() and path.is_symlink():
            yield f"{name_in(workspace, path)} is a link to {path.resolve()}, which is left."
    released = [file for release in releases for file in release.manifest.inputs]
    used = {file.sha256 for file in (*released, *old, *read)}
    for path in sorted(workspace.archive.glob("?" * 64)):
        if path.name not in used:
            yield f"archive/{path.name} belongs to no release here, and is left."


def _shut_away(workspace: Workspace, scratch: Path) -> Iterator[str]:
    """Name the copies of extracts that another account's killed command has left."""
    for path in sorted(workspace.state.glob("scratch/*")):
        if path != scratch:
            name = name_in(workspace, path)
            yield f'{name} is closed to this account until its owner runs "samescale check".'


def _extracts(workspace: Workspace) -> dict[str, Path]:
    """The files that the plan reads, and every other file in `extracts`, hidden ones too."""
    others = (path for path in sorted(workspace.root.glob("extracts/**/*")) if path.is_file())
    read = find(workspace, load_plan(workspace), refuse_unread=False)[0]
    return read | {name_in(workspace, path): path for path in others}


def _doomed(past: Past, old: Sequence[Input]) -> set[str]:
    return past.forgotten_files | {file.sha256 for file in old}


def _add_years(years: dict[Input, set[int]], loaded: Loaded) -> None:
    held = years_by_file(loaded.warehouse)
    for file in loaded.inputs.files:
        known = years.setdefault(file, set())
        known.update(held.get(file.path, ()))
        if known:  # a sheet that was not read may be the only copy of a later year
            unread = loaded.ingested.unread_years.get(file.path, ())
            known.update([year for year in unread if year > max(known)])


def _check_forgettable(
    before: int, old: Mapping[Input, set[int]], present: Sequence[Input], latest: Release
) -> None:
    problems = []
    for file, years in old.items():
        first, last = min(years), max(years)
        if last >= before:
            archived = f"archive/{file.sha256} (received as {file.path})"
            cause = f"it holds {first} but also {last}, and a file is kept or deleted whole"
            remedy = f"Forget its years together, with --before {last + 1}, once they may go."
            problems.append(
                Problem(
                    cause, remedy, file.path if file in present else archived, code="mixed_years"
                )
            )
        elif file in present and file not in latest.manifest.inputs:
            cause = f"it holds results of {first}, and is not the file that {latest.name} used"
            remedy = "Remove it; or, unless that year is forgotten, run to publish it."
            problems.append(Problem(cause, remedy, file.path, code="unpublished_file"))
    if old and all(file in old for file in present):
        cause = f"every extract is of a year before {before}"
        problems.append(Problem(cause, "Keep at least the latest year.", code="nothing_kept"))
    if problems:
        raise Refusal(*problems)


def keep_counts(past: Past, found: OldExtracts, batches: Batches, scratch: Path) -> Path:
    """Recompute each release from its counts, then archive them. Returns the dated record."""
    workspace, doomed = past.workspace, {file.sha256 for file in found.files}
    folder = scratch / "counts"
    folder.mkdir()
    proven, computed = {}, Computed()
    for release in found.releases:
        plan, archived = release.plan, past.archived_inputs(release)
        with loading(archived, scratch) as loaded:
            whole = recount(loaded, past.kept_for(release)).counts
        staying = [file for file in archived.files if file.sha256 not in doomed]
        with loading(replace(archived, files=staying), scratch) as loaded:
            alone = {(c.administration, *c.subjects): c for c in tabulate(plan, loaded.warehouse)}
            entries = []
            for counts in whole:
                without = alone.get((counts.administration, *counts.subjects))
                # An anchor pairs scores within a term, so a kept term's extracts tell all of it.
                if without is None or counts.without_anchors() != without.without_anchors():
                    sha256 = write_counts(folder, counts)
                    instead_of = write_counts(folder, without) if without else None
                    entries.append(KeptCounts(sha256=sha256, instead_of=instead_of))
            forgotten = Forgotten(before=found.before, counts=entries)
            again = recompute(release, loaded, read_kept(folder, forgotten), computed, batches)
        if again.findings:
            cause = f"{release.name} does not follow from the counts, so nothing is deleted"
            remedy = 'Run "samescale audit" to see whether it follows from its files.'
            raise Refusal(*again.findings, Problem(cause, remedy, code="not_recomputed"))
        proven[release.name] = forgotten
    make_folder(workspace.kept_counts)
    for path in folder.iterdir():
        with replacing(workspace.kept_counts / path.name, private_to=workspace) as partial:
            shutil.copyfile(path, partial)
    flush(workspace.kept_counts)
    record = ForgetRecord(
        created=timestamp(),
        before=found.before,
        software=software(),
        files=found.files,
        releases=proven,
    )
    path = write_dated(workspace.forget_records, record.model_dump_json(indent=2))
    flush(workspace.archive)
    return path


def to_delete(past: Past, found: OldExtracts) -> tuple[list[Path], list[str]]:
    """The files that may hold old rows, and a warning for each that only a link leads to.

    What lies behind a link may be a master copy, or another workspace's, so it is never deleted.
    """
    workspace, doomed = past.workspace, _doomed(past, found.files)
    paths = _extracts(workspace)
    extracts = [paths[file.path] for file in fingerprint(paths) if file.sha256 in doomed]
    archived = [workspace.archive / name for name in sorted(doomed)]
    # Nothing tells which years these hold, and nothing reads them.
    leftovers = [workspace.problems, *workspace.archive.glob(".*.partial")]
    leftovers += workspace.root.glob(f".{workspace.problems.name}.*.partial")
    leftovers += workspace.state.glob("prefect/storage/*")  # where Prefect once kept refusals
    derived = [workspace.warehouse.with_suffix(".duckdb.wal"), workspace.warehouse]
    if not (found.files or _may_hold(workspace.warehouse, found.before)):
        derived = []
    old = [path for path in (*derived, *leftovers, *archived, *extracts) if path.exists()]
    direct = [path for path in old if path.parent.resolve() == path.parent]
    warnings = []
    for path in old:
        if path.resolve() not in direct:
            kind = "only a link" if path in direct else "behind a link"
            name = name_in(workspace, path)
            warnings.append(f"{name} is {kind}. Delete {path.resolve()} yourself.")
    return direct, warnings


def _may_hold(warehouse: Path, before: int) -> bool:
    """Whether the warehouse may hold old years, as `check` stores some that no release has."""
    try:
        with duckdb.connect(warehouse, True, {"enable_external_access": False}) as connection:
            old = connection.execute("FROM results WHERE year < ? LIMIT 1", [before])
            return bool(old.fetchall())
    except duckdb.Error:  # it is damaged, or another program holds it
        return True


def require_deletable(paths: Sequence[Path]) -> None:
    """Raise PermissionError, before the point of no return, if a file could not be deleted."""
    for path in paths:
        if is_closed_to_us(path.parent):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)


def delete(paths: Sequence[Path]) -> list[Path]:
    """Delete files in order: the derived ones first, so that a kill never leaves them alone.

    Returns those that are held open, which do not keep the others from going.
    """
    held = []
    for path in paths:
        try:
            path.unlink()
        except PermissionError:
            held.append(path)
        else:
            flush(path.parent)
    return held


def rebuild_warehouse(workspace: Workspace, scratch: Path) -> list[str]:
    """Build the warehouse from the extracts that stay. Returns any warning."""
    with loading(_present_inputs(Past(workspace), scratch), scratch) as loaded:
        return loaded.warehouse.install(workspace)
