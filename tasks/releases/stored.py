"""Reading published releases and the records of `forget`, and checking their hashes."""

import platform
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from data_contracts.forget_record import ForgetRecord
from data_contracts.manifest import MANIFEST_FILE, Manifest, digest_of
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from data_contracts.problems import Problem, Refusal, refuse
from tasks.formats.manifests import load_manifest
from tasks.workspace import RESTORE, Workspace, hash_mismatch

if TYPE_CHECKING:
    from data_contracts.schemas import Rows, Table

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
    _rows: dict[object, "Rows"] = field(default_factory=dict, init=False, compare=False)

    @property
    def name(self) -> str:
        return self.folder.name

    @cached_property
    def plan(self) -> Plan:
        return parse_plan(self.manifest.plan)

    def rows(self, *tables: "Table[Any]") -> "Rows":
        """Some of the release's Parquet tables in today's shape, each read once."""
        from tasks.formats.tables import read_tables  # Arrow is slow to load

        if tables not in self._rows:
            self._rows[tables] = read_tables(self.folder, tables, self.plan, self.manifest)
        return self._rows[tables]

    def intact(self) -> Self:
        """The release itself, or a refusal if any file is not as it was published."""
        if self.damage:
            raise Refusal(*self.damage)
        return self

    @cached_property
    def damage(self) -> list[Problem]:
        """Every file that is not as it was published."""
        found = {}
        if digest_of((self.folder / MANIFEST_FILE).read_bytes()) != self.manifest.digest:
            found[MANIFEST_FILE] = "it was edited: its content does not match its digest"
        elif self.manifest.release != self.name and self.folder != self.workspace.preview:
            found[MANIFEST_FILE] = f"it belongs to {self.manifest.release}"
        for file, expected in self.manifest.outputs.items():
            if cause := hash_mismatch(self.folder / file, expected):
                found[file] = cause
        place = f"releases/{self.name}"
        return [
            Problem(cause, RESTORE, f"{place}/{file}", code="damaged_workspace")
            for file, cause in found.items()
        ]


def damaged(place: str, cause: str) -> Refusal:
    return refuse(place, cause, RESTORE, code="damaged_workspace")


def number(name: str) -> int:
    return int(name[1:])


def software() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def read_release(workspace: Workspace, name: str, folder: Path | None = None) -> Release:
    """A release as its manifest describes it, unchecked. A preview has a `folder` of its own."""
    folder, place = folder or workspace.releases / name, f"releases/{name}/{MANIFEST_FILE}"
    try:
        manifest = load_manifest((folder / MANIFEST_FILE).read_bytes(), place)
    except (OSError, ValueError, KeyError, TypeError):
        raise damaged(place, "it is missing, or no longer a valid manifest") from None
    return Release(workspace, folder, manifest)


def read_forget_records(workspace: Workspace) -> list[ForgetRecord]:
    """The record of each `forget`, the oldest first."""
    records = []
    for path in workspace.forget_records.glob("[0-9]*.json"):
        try:
            records.append(ForgetRecord.model_validate_json(path.read_bytes()))
        except ValueError:
            place = f"archive/forgotten/{path.name}"
            raise damaged(place, "it is no longer a valid record") from None
    return sorted(records, key=lambda record: record.before)
