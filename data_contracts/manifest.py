"""`manifest.json`: what a release was made from, how, and what it holds."""

import hashlib
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from data_contracts.plan.item_lists import Status
from data_contracts.plan.keys import Plan
from data_contracts.reasons import in_words
from equating_core.vocabulary import CHECKS, Key, LinkDesign, Verdict

FORMAT_VERSION = 5
MANIFEST_FILE = "manifest.json"
_BLANK = b"0" * 64
_DIGEST = re.compile(rb'(?<=\n  "digest": ")[0-9a-f]{64}')

Sha256 = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
FileName = Annotated[str, Field(pattern=r"^\w[\w.]*$")]
MarginCause = Literal[
    "sampling", "years", "covariate", "sizes", "anchor", "resit", "identity", "moved"
]
CheckOutcome = Literal["agrees", "warns", "disputes", "not_run"]
FlagKind = Literal[
    "wide_margin",
    "anchor_moved",
    "suspect_key",
    "pass_mark_error",
    "large_shift",
    "poor_overlap",
    "thin_cells",
    "poor_fit",
    "failed_replicates",
]
ChangeKind = Literal["added", "changed", "rescored", "removed"]
MethodName = Literal["sequential", "standard"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class AboutTable(Record):
    subject: str
    administration: str

    @property
    def key(self) -> Key:
        return Key(self.subject, self.administration)


class Input(Record):
    path: str
    sha256: Sha256
    bytes: int


class Reading(Record):
    """How one file, or one sheet of it, was read. Only a text file has an `encoding`."""

    path: str
    format: str
    encoding: str | None = None
    rows: int
    empty_rows: int
    title_rows: int


class SetAside(Record):
    """A question that an item list gives a `status`."""

    column: str
    item: str
    status: Status
    reason: str


class Paper(AboutTable):
    """The headers of the `items` that were added up to a table's raw scores, in their order.

    `highest` has the most points that anyone earned on each, unless an item list gave the points.
    """

    items: list[str]
    highest: list[float] = []
    set_aside: list[SetAside] = []


class Account(AboutTable):
    """Results, with a frequency table's counts added up: read = used + absent + left out.

    `left_out` is by the code of each reason.
    `not_taken` are the empty cells of a file with several scores in a row, which are no results.
    `rounded` are the scores that `round_scores` moved to a step.
    """

    read: int
    used: int
    absent: int
    not_taken: int = 0
    rounded: int = 0
    left_out: dict[str, int]

    @property
    def reasons(self) -> dict[str, int]:
        """The counts in `left_out`, with each reason in words."""
        return {in_words(code): count for code, count in self.left_out.items()}

    @property
    def totals(self) -> tuple[Key, int, int, int, dict[str, int]]:
        """The figures that a forgotten year's counts still give. They count not taken as absent."""
        read, absent = self.read + self.not_taken, self.absent + self.not_taken
        return self.key, read, self.used, absent, self.left_out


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
    """The model that was fitted to one group of a link.

    `degree` is null without presmoothing; `bandwidth` is null for linear equating.
    """

    administration: str
    degree: int | None
    interaction_degrees: dict[str, int]
    bandwidth: float | None
    candidates: list[CandidateModel]


class LinkRecord(AboutTable):
    """How one table was linked to its reference.

    A resit or identity link has no models: `new` and `reference` only name its two ends.
    """

    method: MethodName
    design: LinkDesign
    covariates: list[str]
    new: FittedModel
    reference: FittedModel
    resitters: int | None = None
    anchor: str | None = None


class BootstrapRecord(AboutTable):
    method: MethodName
    replicates: int
    failed: int


class Notice(Record):
    """A warning: about one `table`, or else about the files or the plan."""

    message: str
    table: Key | None = None

    def text(self, plan: Plan) -> str:
        return f"{plan.table_name(self.table)}: {self.message}" if self.table else self.message


class Flag(AboutTable):
    """A warning about a figure past its threshold, which only an approval with a note lets pass."""

    kind: FlagKind
    value: float
    threshold: float
    message: str


class ModelCheck(Record):
    """The plan's model against an adaptive one, for a subject whose data reject the plan's."""

    subject: str
    rejected: list[str]
    bic_gap: float
    message: str


class Totals(Record):
    """The candidates, passes and mean of one table. `passes` is None without a pass score."""

    candidates: int = 0
    passes: int | None = None
    mean_reported: float | None = None


class Effect(Record):
    """Candidates' old scores on the old table, against their new scores on the new one.

    Where `counted` is "net", they could not be matched, and only `before` and `after` are known.
    """

    counted: Literal["each", "net"] | None = None
    now_pass: int | None = None
    now_fail: int | None = None
    reported_gains: int | None = None
    reported_losses: int | None = None
    reported_changes: int | None = None
    outcome_changes: int | None = None
    grade_changes: int | None = None
    scale_score_changes: int | None = None
    raw_score_changes: int | None = None
    form_changes: int | None = None
    results_added: int | None = None
    results_removed: int | None = None
    before: Totals = Totals()
    after: Totals = Totals()


class Change(Effect, AboutTable):
    """How one conversion table, and its candidates' results, differ from another release's.

    A `rescored` table is the same, but its candidates or their raw scores are not. One that
    `only_adds` gives it a first pass score, grades or scale scores.
    """

    table: str
    kind: ChangeKind
    largest_move: float = 0
    candidates: int = 0
    only_adds: bool = False
    description: str

    @property
    def moves(self) -> bool:
        """Whether a table that was there before is now different, or gone."""
        return self.kind in ("changed", "removed")


class DecidedCut(AboutTable):
    """A pass mark, or the cut for a `grade`, that a board's decision sets."""

    grade: str | None
    raw_cut: float
    statistical_raw_cut: float | None
    candidates_between: int
    raw_cut_low: float | None
    raw_cut_high: float | None
    within_range: bool
    reason: str


class Advice(Record):
    """A piece of a remedy: words, or else a `link` or a `setting` to be copied into the plan."""

    text: str
    kind: Literal["words", "link", "setting"] = "words"


def as_sentences(advice: Sequence[Advice]) -> str:
    return "".join(f"{part.text}." if part.kind == "link" else part.text for part in advice)


class LastInUse(Record):
    """How the official tables differ from those that candidates were last given.

    `reasons` has each release in between, with the reason given for it.
    """

    release: str
    changes: list[Change]
    reasons: dict[str, str | None]


class CheckRecord(Record):
    """One cross-check of one table. `message` says what it found, or why it could not run.

    An `inherited` one changes only the links of tables that this one rests on. The disputes from
    the levels of one `covariate` are told as one.
    """

    check: str
    variant: str
    outcome: CheckOutcome
    message: str
    advice: list[Advice] = []
    inherited: bool = False
    covariate: str | None = None
    difference: float | None = None
    raw_pass_mark: float | None = None
    outcome_changes: int | None = None

    @property
    def remedy(self) -> str:
        return as_sentences(self.advice)

    @property
    def precedence(self) -> int:
        """The rank of this check as an explanation of a dispute, the likeliest lowest.

        Misfit can make other checks disagree, so a better model comes right after a pile.
        """
        if (self.check, self.variant) == ("model", "balanced"):
            return 1
        in_order = [*CHECKS, self.check]  # a check that no longer exists comes last
        return 2 * in_order.index(self.check)


class MovedAnchor(Record):
    """The mean position of a link's items in its two forms, from 0 (first) to 1 (last)."""

    administration: str
    target: str
    anchor: str
    new_position: float
    reference_position: float
    distance: float


class TableRecord(AboutTable):
    """A table's verdict, and the fingerprints by which a later run can carry it over.

    The margin is taken where the verdict is judged. If it is wide, `margin_cause` is its largest
    part. Otherwise that is "moved" if there are `anchor_moves`: links of the chain whose items
    moved too far. `margin_advice` says all this in words, with what would help.
    `bic_gaps` is how far a larger model beats the plan's in each of the link's groups.
    `approved_in` is an earlier release whose approval covers the table.
    """

    verdict: Verdict
    margin_sd: float | None = None
    margin_points: float | None = None
    margin_cause: MarginCause | None = None
    margin_advice: list[Advice] = []
    anchor_moves: list[MovedAnchor] = []
    checks: list[CheckRecord]
    bic_gaps: dict[str, float]
    fingerprint: Sha256
    review_fingerprint: Sha256
    carried_over: bool = False
    approved_in: str | None = None

    @property
    def uncertain_by(self) -> set[str]:
        """The kinds of flag that make the verdict "uncertain"; none under any other verdict."""
        if self.verdict != "unchecked":
            return set()
        raised = {"wide_margin": self.margin_cause != "moved", "anchor_moved": self.anchor_moves}
        return {kind for kind in raised if raised[kind]}

    @property
    def disputes(self) -> list[CheckRecord]:
        """The checks that dispute the table, the one that best explains the others first."""
        found = [check for check in self.checks if check.outcome == "disputes"]
        return sorted(found, key=lambda check: (check.precedence, check.inherited))

    @property
    def distinct_disputes(self) -> list[CheckRecord]:
        """The disputes, with one for each check and covariate.

        The first of a covariate's levels stands for all, which its message has side by side.
        """
        found: dict[tuple[str, str, bool], CheckRecord] = {}
        for check in self.disputes:
            grounds = (
                check.check,
                check.covariate or check.variant,
                check.inherited and not check.covariate,
            )
            found.setdefault(grounds, check)
        return list(found.values())


class Precedent(AboutTable):
    """A table's `concern`, a check or a kind of flag, was accepted with `release`.

    `accepted_for` is the table's term a year before, or else its own.
    """

    concern: str
    accepted_for: str
    release: str


class KeptCounts(Record):
    """Files in `archive/counts`: a forgotten year's counts, or a later year's that carried scores.

    The second kind stands in for the extracts while they still give the counts `instead_of`.
    """

    sha256: Sha256
    instead_of: Sha256 | None = None


class Forgotten(Record):
    """The years `before` this one have no records but their counts."""

    before: int
    counts: list[KeptCounts]


class Previous(Record):
    release: str
    digest: Sha256


class Manifest(Record):
    """The record of a release, whose `digest` seals all its files."""

    format_version: int = FORMAT_VERSION
    release: str
    digest: Sha256 = _BLANK.decode()
    created: str
    reason: str | None
    previous: Previous | None
    changes: list[Change]
    last_in_use: LastInUse | None = None
    decisions: list[DecidedCut] = []
    flags: list[Flag]
    notices: list[Notice] = []
    model_checks: list[ModelCheck]
    software: dict[str, str]
    plan: dict[str, Any]
    inputs: list[Input]
    readings: list[Reading]
    papers: list[Paper] | None = None
    accounts: list[Account]
    validation: list[Validation]
    links: list[LinkRecord]
    bootstrap: list[BootstrapRecord]
    tables: list[TableRecord] = []
    precedents: list[Precedent] = []
    forgotten: Forgotten | None = None
    last_approval: Sha256 | None = None
    draft: bool = False
    outputs: dict[FileName, Sha256] = {}

    @property
    def unapproved(self) -> list[TableRecord]:
        """The tables that no earlier approval covers."""
        return [table for table in self.tables if not table.approved_in]

    @property
    def news(self) -> list[Change]:
        """The changes since the release last in use, or else since the previous one."""
        if self.last_in_use:
            return self.last_in_use.changes
        return self.changes

    def changes_since(self, release: str) -> list[Change] | None:
        """The recorded comparison with a release, if there is one that counts every effect."""
        if self.last_in_use and self.last_in_use.release == release:
            found = self.last_in_use.changes
        elif self.previous and self.previous.release == release:
            found = self.changes
        else:
            return None
        return found if all(each.counted for each in found if each.kind == "changed") else None

    def open_notices(self) -> list[Notice]:
        """The notices, without those about tables approved before, which would pile up."""
        approved = {table.key for table in self.tables if table.approved_in}
        return [notice for notice in self.notices if notice.table not in approved]

    def concerns(self, key: Key) -> set[str]:
        """The checks that dispute a table, and the kinds of flag on it."""
        table = self.table(key)
        checks = {dispute.check for dispute in table.disputes} if table else set()
        return checks | {flag.kind for flag in self.flags if flag.key == key}

    def repeated_concerns(self, key: Key) -> set[str]:
        """Those of a table's concerns that have a precedent."""
        return {precedent.concern for precedent in self.precedents if precedent.key == key}

    def table(self, key: Key) -> TableRecord | None:
        return next((table for table in self.tables if table.key == key), None)

    def sealed(self) -> bytes:
        """The file's bytes, in which `digest` is the SHA-256 of all the others."""
        content = self.model_dump_json(indent=2).encode() + b"\n"
        return _DIGEST.sub(digest_of(content).encode(), content, count=1)


def digest_of(content: bytes) -> str:
    """The SHA-256 of a manifest with zeros in place of its digest."""
    return hashlib.sha256(_DIGEST.sub(_BLANK, content, count=1)).hexdigest()
