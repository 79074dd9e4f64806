"""What the latest release holds that need not be computed again, and what a run would change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa

from data_contracts.manifest import FORMAT_VERSION, Change, Notice
from data_contracts.plan.keys import Plan
from data_contracts.problems import PLAN_FILE, Problem, Refusal
from data_contracts.schemas import CONVERSIONS, EVIDENCE, STANDARD_GKE, Rows, by_administration
from tasks.counts.counted import Counted, loading
from tasks.counts.kept import Kept
from tasks.equating.stages import Conversions
from tasks.equating.tables import ConversionTable
from tasks.intake.sources import Inputs
from tasks.releases.approvals import Ledger, read_ledger
from tasks.releases.changes import (
    Tables,
    changes,
    needing_a_reason,
    sentence,
    with_published_digits,
)
from tasks.releases.kept_counts import kept_for
from tasks.releases.stored import Release, damaged
from tasks.review.findings import Evidence
from tasks.workspace import Workspace

_GIVE_A_REASON = 'If that is intended, run again with --reason "why"; the manifest keeps it.'
# Of a file's results: no more than this looks like appeals, and not like a correction.
_FEW = 0.02


@dataclass(frozen=True)
class History:
    """The latest release, with its tables and their evidence by fingerprint."""

    ledger: Ledger
    release: Release | None = None
    published: Tables | None = None
    kept: Kept = field(default_factory=Kept)
    tables: Mapping[str, ConversionTable] = field(default_factory=dict)
    evidence: Mapping[str, Evidence] = field(default_factory=dict)

    def open_warnings(self, counted: Counted) -> Iterator[str]:
        """Without those on a term that was approved with the same numbers of candidates."""
        approved = [row for release in self.ledger.approved() for row in release.manifest.accounts]
        settled = {row.key for row in counted.accounts if row in approved}
        yield from (n.text(counted.plan) for n in counted.notices if n.table not in settled)


def read_history(workspace: Workspace) -> History:
    ledger = read_ledger(workspace)
    if not ledger.names:
        return History(ledger)
    release = ledger.release(ledger.names[-1])
    # Without the record of a `forget`, the next release would drop those years' tables.
    for file in release.remaining_inputs() if workspace.kept_counts.exists() else ():
        if not any(map(Path.exists, (workspace.archive / file.sha256, workspace.root / file.path))):
            cause = f"{file.path} is neither archived nor recorded here as forgotten"
            raise damaged("archive/forgotten", cause)
    published = Tables.of(release)
    manifest, rows = release.manifest, published.rows
    official = by_administration(rows[CONVERSIONS])
    standard = by_administration(rows[STANDARD_GKE])
    # No fingerprint of an earlier format is met again, so it has nothing to carry over.
    current = manifest.format_version == FORMAT_VERSION
    found = by_administration(Rows.read(release.folder, EVIDENCE if current else ()))
    tables, evidence = {}, {}
    for record in manifest.tables if current else ():
        key = record.key
        bootstrap = [draws for draws in manifest.bootstrap if draws.key == key]
        table = ConversionTable(record.fingerprint, official[key], standard.get(key, ()), bootstrap)
        links = [link for link in manifest.links if link.key == key]
        tables[record.fingerprint] = table
        evidence[record.review_fingerprint] = Evidence(record, links, Rows(found[key]))
    return History(ledger, release, published, kept_for(release), tables, evidence)


def compare_with_published(
    conversions: Conversions, history: History, reason: str | None, preview: bool
) -> Conversions:
    """Moving a published table needs a reason. One that is unchanged keeps its very digits."""
    release = history.release
    published = history.published
    counted = conversions.counted
    if release is None or published is None:
        return conversions
    moved = needing_a_reason(changes(published, Tables(counted.plan, conversions.rows())))
    causes = list(_unguarded(history.ledger, release, counted.plan))
    appeals = [*_likely_appeals(release, counted.inputs)] if moved and not reason else []
    if (moved or causes) and not (reason or preview):
        problems = [Problem(cause, _GIVE_A_REASON) for cause in causes]
        raise Refusal(*appeals, *problems, *_moving(release, moved))
    needed = " The run will need --reason." if preview else ""
    messages = [f"{cause}.{needed}" for cause in causes]
    messages += [message for problem in appeals for message in problem.messages()]
    notices = [*(Notice(message=message) for message in messages), *counted.notices]
    official = by_administration(published.rows[CONVERSIONS])
    standard = by_administration(published.rows[STANDARD_GKE])
    tables = {
        key: replace(
            table,
            official=with_published_digits(official.get(key, ()), table.official),
            standard=with_published_digits(standard.get(key, ()), table.standard),
        )
        for key, table in conversions.tables.items()
    }
    return replace(conversions, counted=replace(counted, notices=notices), tables=tables)


def _unguarded(ledger: Ledger, latest: Release, plan: Plan) -> Iterator[str]:
    """How the next release would bring into use, with no approval, what was kept out of it."""
    if plan.sign_off.required:
        return
    if latest.plan.sign_off.required:
        yield (
            f"{PLAN_FILE} no longer requires the sign-off that {latest.name} was made under, "
            "so the new release is in use at once"
        )
    if ledger.withdrawal(latest.name):
        yield f"The new release follows {latest.name}, which was withdrawn, and is in use at once"


def _moving(release: Release, moved: Sequence[Change]) -> Iterator[Problem]:
    yield from (Problem(sentence(change), "") for change in moved)
    remedy = _GIVE_A_REASON
    if any(change.kind == "removed" for change in moved):
        remedy += ' To delete old records but keep their tables, use "samescale forget".'
    same_scores = [change for change in moved if not change.reported_changes]
    if any(c.outcome_changes or c.grade_changes or c.scale_score_changes for c in same_scores):
        remedy += ' A new pass score, grades or scale for later terms alone go under "standards".'
    if moved:
        cause = f"this run would change {len(moved)} of the published tables of {release.name}"
        yield Problem(cause, remedy)


def _likely_appeals(release: Release, inputs: Inputs) -> Iterator[Problem]:
    """Each extract in which only a few results differ from the copy that `release` archived."""
    archive = release.workspace.archive
    archived = {file.path: file for file in release.manifest.inputs}
    for file in inputs.files:
        old = archived.get(file.path, file)
        if old == file or not (archive / old.sha256).exists():
            continue
        before = _results(Inputs(inputs.plan, [old], archive), inputs.folder, -1)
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
            yield Problem(cause, remedy, file.path)


def _results(inputs: Inputs, scratch: Path, sign: int) -> pa.Table:
    """A hash of all that was read of each result but its place, and its signed count."""
    with loading(inputs, scratch) as loaded:
        return loaded.warehouse.query(f"""
            SELECT hash(*COLUMNS(* EXCLUDE (source, source_line, count))) AS result,
                coalesce(count, 0) * {sign} AS size
            FROM entries
        """)
