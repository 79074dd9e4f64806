"""Reading published releases, and checking them against their hashes."""

import json
import platform
import re
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from data_contracts.manifest import FORMAT_VERSION, MANIFEST_FILE, Manifest, digest_of
from data_contracts.plan import Plan
from data_contracts.plan_file import parse_plan
from data_contracts.problems import Problem, Refusal
from tasks.workspace import RESTORE, Workspace, WrongCallError, hash_mismatch, is_hidden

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
    folder: Path
    manifest: Manifest

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def plan(self) -> Plan:
        return parse_plan(self.manifest.plan)

    def damage(self) -> list[Problem]:
        """Every file that is not as it was published."""
        found = {}
        if digest_of((self.folder / MANIFEST_FILE).read_bytes()) != self.manifest.digest:
            found[MANIFEST_FILE] = "it was edited: its content does not match its digest"
        elif self.manifest.release != self.name:
            found[MANIFEST_FILE] = f"it belongs to {self.manifest.release}"
        for name, expected in self.manifest.outputs.items():
            if cause := hash_mismatch(self.folder / name, expected):
                found[name] = cause
        return [
            Problem(cause, RESTORE, f"releases/{self.name}/{name}") for name, cause in found.items()
        ]

    def strangers(self) -> list[str]:
        """Files in the folder that were not published with it."""
        ours = {MANIFEST_FILE, *self.manifest.outputs}
        return sorted(
            p.name for p in self.folder.iterdir() if p.name not in ours and not is_hidden(p.name)
        )


def software() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def release_names(workspace: Workspace) -> list[str]:
    folders = workspace.releases.iterdir() if workspace.releases.is_dir() else ()
    names = [path.name for path in folders if re.fullmatch("v[0-9]{4,}", path.name)]
    return sorted(names, key=lambda name: int(name[1:]))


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
            cause = (
                f"it has format version {found}, and this samescale reads up to {FORMAT_VERSION}"
            )
            raise Refusal(Problem(cause, "Upgrade samescale.", place))
        return Release(folder, Manifest.model_validate(content))
    except (OSError, ValueError, KeyError, TypeError):
        raise Refusal(
            Problem("it is missing, or no longer a valid manifest", RESTORE, place)
        ) from None


def intact_release(workspace: Workspace, name: str) -> Release:
    release = read_release(workspace, name)
    if damage := release.damage():
        raise Refusal(*damage)
    return release


def latest_release(workspace: Workspace) -> Release | None:
    names = release_names(workspace)
    return intact_release(workspace, names[-1]) if names else None
