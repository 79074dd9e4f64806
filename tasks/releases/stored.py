"""Reading published releases and the records of `forget`, and checking their hashes."""

import json
import platform
import re
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from data_contracts.manifest import (
    FORMAT_VERSION,
    MANIFEST_FILE,
    Forgotten,
    Input,
    Manifest,
    Record,
    digest_of,
)
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal, refuse
from tasks.workspace import RESTORE, Workspace, WrongCallError, hash_mismatch

_PACKAGES = (
    "samescale",
    "numpy",
    "scipy",
    "duckdb",
    "pyarrow",
    "fastexcel",
    "pyreadstat",
    "great-expectations",
    "prefect",
)


@dataclass(frozen=True)
class Release:
    workspace: Workspace
    folder: Path
    manifest: Manifest

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def plan(self) -> Plan:
        return parse_plan(self.manifest.plan)

    def remaining_inputs(self) -> list[Input]:
        gone = forgotten_files(self.workspace)
        return [file for file in self.manifest.inputs if file.sha256 not in gone]

    def forgotten(self) -> Forgotten | None:
        """The counts that it rests on: a later `forget`'s, or those that it was made with."""
        for record in reversed(forget_records(self.workspace)):
            if self.name in record.releases:
                return record.releases[self.name]
        return self.manifest.forgotten

    def damage(self, name: str | None = None) -> list[Problem]:
        """Every file that is not as it was published. `name` is the release a preview is of."""
        found = {}
        if digest_of((self.folder / MANIFEST_FILE).read_bytes()) != self.manifest.digest:
            found[MANIFEST_FILE] = "it was edited: its content does not match its digest"
        elif self.manifest.release != (name or self.name):
            found[MANIFEST_FILE] = f"it belongs to {self.manifest.release}"
        for file, expected in self.manifest.outputs.items():
            if cause := hash_mismatch(self.folder / file, expected):
                found[file] = cause
        place = f"releases/{self.name}"
        return [Problem(cause, RESTORE, f"{place}/{file}") for file, cause in found.items()]


def damaged(place: str, cause: str) -> Refusal:
    return refuse(place, cause, RESTORE)


def number(name: str) -> int:
    return int(name[1:])


def software() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def release_names(workspace: Workspace) -> list[str]:
    folders = workspace.releases.iterdir() if workspace.releases.is_dir() else ()
    names = [path.name for path in folders if re.fullmatch("v[0-9]{4,}", path.name)]
    return sorted(names, key=number)


def release_name(workspace: Workspace, wanted: str | None) -> str:
    """The release that a user means: the latest, unless one is named."""
    names = release_names(workspace)
    if not names:
        raise WrongCallError(f'{workspace.root} has no release yet. Make one with "samescale run".')
    if wanted is not None and wanted not in names:
        raise WrongCallError(f"There is no release {wanted}. The releases are {', '.join(names)}.")
    return wanted or names[-1]


def read_release(workspace: Workspace, name: str) -> Release:
    """The release as its manifest describes it, unchecked."""
    folder, place = workspace.releases / name, f"releases/{name}/{MANIFEST_FILE}"
    try:
        content = json.loads((folder / MANIFEST_FILE).read_bytes())
        if (found := content["format_version"]) > FORMAT_VERSION:
            known = f"this samescale reads up to {FORMAT_VERSION}"
            cause = f"it has format version {found}, and {known}"
            raise refuse(place, cause, "Upgrade samescale.")
        return Release(workspace, folder, Manifest.model_validate(content))
    except (OSError, ValueError, KeyError, TypeError):
        raise damaged(place, "it is missing, or no longer a valid manifest") from None


def intact_release(workspace: Workspace, name: str) -> Release:
    release = read_release(workspace, name)
    if damage := release.damage():
        raise Refusal(*damage)
    return release


def read_releases(workspace: Workspace) -> list[Release]:
    """All of them, the oldest first. There must be one."""
    release_name(workspace, None)
    return [read_release(workspace, name) for name in release_names(workspace)]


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
            place = f"archive/forgotten/{path.name}"
            raise damaged(place, "it is no longer a valid record") from None
    return sorted(records, key=lambda record: record.before)


def last_release_at(workspace: Workspace, record: ForgetRecord) -> Release:
    """The newest when that `forget` ran."""
    return read_release(workspace, max(record.releases, key=number))


def forgotten_files(workspace: Workspace) -> set[str]:
    """Their SHA-256. A `forget` that was cut short may have left some of them behind."""
    return {file.sha256 for record in forget_records(workspace) for file in record.files}
