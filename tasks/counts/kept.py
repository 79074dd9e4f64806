"""The counts that stand in for the records of forgotten years."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from data_contracts.counts import Counts
from data_contracts.manifest import Forgotten
from data_contracts.problems import refuse
from tasks.workspace import RESTORE, hash_mismatch, replacing


@dataclass(frozen=True)
class Kept:
    """The counts of forgotten years, and of later years that carried scores from them.

    The years `before` one are forgotten. Each of `carrying` is what a later year's extracts give
    alone, and what they gave with those scores. For an anchor whose counts have no headers,
    `anchor_lengths` has each number of items that it was summed from, with a file that had so many.
    """

    before: int = 0
    years: Sequence[Counts] = ()
    carrying: Sequence[tuple[Counts, Counts]] = ()
    anchor_lengths: Mapping[str, Mapping[int, str]] = field(default_factory=dict)

    def administrations(self, subject: str) -> list[str]:
        return [counts.administration for counts in self.years if subject in counts.subjects]


def read_kept(folder: Path, forgotten: Forgotten | None) -> Kept:
    if forgotten is None:
        return Kept()
    years, carrying = [], []
    for kept in forgotten.counts:
        if kept.instead_of is None:
            years.append(_read(folder, kept.sha256))
        else:
            carrying.append((_read(folder, kept.instead_of), _read(folder, kept.sha256)))
    return Kept(forgotten.before, years, carrying)


def _read(folder: Path, sha256: str) -> Counts:
    if cause := hash_mismatch(folder / f"{sha256}.json", sha256):
        raise refuse(f"archive/counts/{sha256}.json", cause, RESTORE, code="damaged_workspace")
    return Counts.model_validate_json((folder / f"{sha256}.json").read_bytes())


def write_counts(folder: Path, counts: Counts) -> str:
    """Write counts to a file named by its SHA-256, and return that."""
    content = counts.model_dump_json().encode()
    sha256 = hashlib.sha256(content).hexdigest()
    with replacing(folder / f"{sha256}.json") as partial:
        partial.write_bytes(content)
    return sha256
