"""`manifest.json`: what a release was made from, how, and what it holds."""

import hashlib
import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT_VERSION = 1
MANIFEST_FILE = "manifest.json"
_BLANK = b"0" * 64
_DIGEST = re.compile(rb'(?<=\n  "digest": ")[0-9a-f]{64}')

Sha256 = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
FileName = Annotated[str, Field(pattern=r"^\w[\w.]*$")]
MethodName = Literal["sequential", "standard"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Input(Record):
    path: str
    sha256: Sha256
    bytes: int


class Reading(Record):
    """How one file, or one sheet of it, was read."""

    path: str
    format: str
    rows: int
    empty_rows: int
    title_rows: int


class Account(Record):
    """Results, with a frequency table's counts added up: read = used + absent + left out."""

    subject: str
    administration: str
    read: int
    used: int
    absent: int
    left_out: dict[str, int]


class Validation(Record):
    suite: str
    expectation: str
    description: str
    success: bool


class CandidateModel(Record):
    degree: int
    interaction_degrees: dict[str, int]
    criterion: float | None
    failure: str | None
    chosen: bool


class FittedModel(Record):
    """`degree` is null without presmoothing; `bandwidth` is null for linear equating."""

    administration: str
    degree: int | None
    interaction_degrees: dict[str, int]
    bandwidth: float | None
    candidates: list[CandidateModel]


class LinkRecord(Record):
    subject: str
    administration: str
    method: MethodName
    design: Literal["eg", "nec"]
    covariates: list[str]
    new: FittedModel
    reference: FittedModel


class BootstrapRecord(Record):
    subject: str
    administration: str
    method: MethodName
    replicates: int
    failed: int


class Flag(Record):
    kind: Literal[
        "thin_cells",
        "poor_overlap",
        "poor_fit",
        "pass_mark_error",
        "large_shift",
        "failed_replicates",
    ]
    subject: str
    administration: str
    value: float
    threshold: float
    message: str


class ModelCheck(Record):
    """The plan's model against an adaptive one, for a subject whose data reject the plan's."""

    subject: str
    rejected: list[str]
    bic_gap: float
    message: str


class Change(Record):
    """How one conversion table differs from the previous release's."""

    table: str
    subject: str
    administration: str
    kind: Literal["added", "changed", "removed"]
    largest_move: float = 0
    candidates: int = 0
    reported_changes: int = 0
    outcome_changes: int = 0
    description: str


class Previous(Record):
    release: str
    digest: Sha256


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    release: str
    digest: Sha256 = _BLANK.decode()
    created: str
    reason: str | None
    previous: Previous | None
    changes: list[Change]
    flags: list[Flag]
    warnings: list[str]
    model_checks: list[ModelCheck]
    software: dict[str, str]
    plan: dict[str, Any]
    inputs: list[Input]
    readings: list[Reading]
    accounts: list[Account]
    validation: list[Validation]
    links: list[LinkRecord]
    bootstrap: list[BootstrapRecord]
    outputs: dict[FileName, Sha256] = {}

    def sealed(self) -> bytes:
        """The file's bytes, in which `digest` is the SHA-256 of all the others."""
        content = self.model_dump_json(indent=2).encode() + b"\n"
        return _DIGEST.sub(digest_of(content).encode(), content, count=1)


def digest_of(content: bytes) -> str:
    """The SHA-256 of a manifest with zeros in place of its digest."""
    return hashlib.sha256(_DIGEST.sub(_BLANK, content, count=1)).hexdigest()
