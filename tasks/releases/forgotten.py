"""The dated records of `forget`: which files are gone, and which counts stand in for them."""

from data_contracts.manifest import FORMAT_VERSION, Forgotten, Input, Record
from data_contracts.problems import Problem, Refusal
from tasks.releases.stored import Release, read_release, release_name
from tasks.workspace import RESTORE, Workspace


class ForgetRecord(Record):
    """`files` were deleted. Each of the `releases` was first recomputed without them."""

    format_version: int = FORMAT_VERSION
    created: str
    before: int
    software: dict[str, str]
    files: list[Input]
    releases: dict[str, Forgotten]


def forget_records(workspace: Workspace) -> list[ForgetRecord]:
    """The oldest first."""
    records = []
    for path in workspace.forget_records.glob("[0-9]*.json"):
        try:
            records.append(ForgetRecord.model_validate_json(path.read_bytes()))
        except ValueError:
            place = path.relative_to(workspace.root).as_posix()
            raise Refusal(Problem("it is no longer a valid record", RESTORE, place)) from None
    return sorted(records, key=lambda record: record.before)


def forgotten_files(workspace: Workspace) -> set[str]:
    """Their SHA-256. A `forget` that was cut short may have left some of them behind."""
    return {file.sha256 for record in forget_records(workspace) for file in record.files}


def forgotten_in(workspace: Workspace, release: Release) -> Forgotten | None:
    """The counts that a release rests on: a later `forget`'s, or those that it was made with."""
    later = [
        r.releases[release.name] for r in forget_records(workspace) if release.name in r.releases
    ]
    return later[-1] if later else release.manifest.forgotten


def forgotten_now(workspace: Workspace) -> Forgotten | None:
    """The counts that the next release will rest on."""
    if not workspace.kept_counts.exists():
        return None
    return forgotten_in(workspace, read_release(workspace, release_name(workspace, None)))


def remaining_inputs(workspace: Workspace, release: Release) -> list[Input]:
    gone = forgotten_files(workspace)
    return [file for file in release.manifest.inputs if file.sha256 not in gone]


def check_record_is_whole(workspace: Workspace, release: Release) -> None:
    """Without the record of a `forget`, the next release would drop those years' tables."""
    if not workspace.kept_counts.exists():
        return
    for file in remaining_inputs(workspace, release):
        if not (
            (workspace.archive / file.sha256).exists() or (workspace.root / file.path).exists()
        ):
            cause = f"{file.path} is neither archived nor recorded here as forgotten"
            raise Refusal(Problem(cause, RESTORE, "archive/forgotten"))
