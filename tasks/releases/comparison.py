"""A run's tables against the published ones, and what it may publish only with a reason."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from data_contracts.manifest import Change, Notice
from data_contracts.plan.differences import Difference, differences
from data_contracts.plan.file import toml_key
from data_contracts.plan.keys import Plan, list_anchor
from data_contracts.problems import PLAN_FILE, Problem, Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Rows, by_administration
from tasks.counts.accounts import term_sizes
from tasks.counts.counted import Counted, loading
from tasks.equating.stages import Conversions
from tasks.intake.sources import Inputs
from tasks.intake.warehouse import Warehouse
from tasks.releases.changes import (
    Tables,
    needing_a_reason,
    sentence,
    with_published_digits,
)
from tasks.releases.matching import changes_in_run
from tasks.releases.past import Past
from tasks.releases.stored import Release, number

_GIVE_A_REASON = 'If that is intended, run again with --reason "why"; the manifest keeps it.'
_COMPLETE_IT = (
    'Add the missing results. If so few really sat, run again with --reason "why"; '
    "the manifest keeps it."
)
# Of a file's results: no more than this looks like appeals, and not like a correction.
_FEW = 0.02


def next_name(past: Past) -> str:
    return f"v{number(past.names[-1]) + 1 if past.names else 1:04d}"


def open_warnings(past: Past, counted: Counted) -> Iterator[str]:
    """The warnings, without those on a term that was approved with the same accounts."""
    approved = [row for release in past.approved() for row in release.manifest.accounts]
    settled = {row.key for row in counted.accounts if row in approved}
    yield from (n.text(counted.plan) for n in counted.notices if n.table not in settled)


def changed_settings(past: Past, plan: Plan) -> list[str]:
    """A line for each setting that differs from the latest release's recorded plan."""
    if (latest := past.latest) is None:
        return []
    found = differences(latest.plan, plan)
    return [f"Since {latest.name}: {d}." for d in found if not _is_a_new_paper(d, plan, latest)]


def _is_a_new_paper(found: Difference, plan: Plan, latest: Release) -> bool:
    """Whether the difference is only an item list's account of a form not yet published."""
    listed = [f"anchors.{toml_key(list_anchor(name))}.items." for name in plan.item_lists]
    listed += [f"subjects.{toml_key(n)}.max_score_by_administration." for n in plan.item_lists]
    published = tuple(f".{toml_key(row.administration)}" for row in latest.manifest.accounts)
    is_listed = found.key.startswith(tuple(listed))
    return is_listed and found.old is None and not found.key.endswith(published)


def compare_with_published(
    conversions: Conversions, past: Past, warehouse: Warehouse, reason: str | None, preview: bool
) -> Conversions:
    """Refuse what needs a reason and has none. An unchanged table keeps its published digits."""
    counted, latest = conversions.counted, past.latest
    new = Tables(counted.plan, conversions.rows())
    published = Tables.of(latest).beside(new) if latest else Tables(counted.plan, Rows())
    found = changes_in_run(past, latest, new, counted.inputs, warehouse) if latest else []
    moved = needing_a_reason(found)
    causes = list(_unguarded(past, counted.plan))
    small = [] if reason else list(_small_terms(counted, published, new))
    appeals = [*_likely_appeals(latest, counted.inputs)] if latest and moved and not reason else []
    if (moved or causes or small) and not (reason or preview):
        problems = [Problem(cause, _GIVE_A_REASON, code="needs_reason") for cause in causes]
        problems += [Problem(cause, _COMPLETE_IT, code="small_term") for cause in small]
        raise Refusal(*appeals, *problems, *_moving(past, counted.plan, moved))
    needed = " The run will need --reason." if preview else ""
    messages = [f"{cause}.{needed}" for cause in (*causes, *small)]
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
    since = {latest.name: found} if latest else {}
    if (last := past.last_in_use(next_name(past))) and last not in since:
        since[last] = changes_in_run(past, past.release(last), new, counted.inputs, warehouse)
    counted = replace(counted, notices=notices)
    return replace(conversions, counted=counted, tables=tables, changes_since=since)


def _small_terms(counted: Counted, published: Tables, new: Tables) -> Iterator[str]:
    """Name each term that may be half an upload, which is valid data in itself.

    A new term is set against earlier years, and a published one against its own published size:
    a baseline can lose half its candidates without moving any table that is published yet.
    """
    plan = counted.plan
    sizes = [
        (term, size, usual, "in earlier years")
        for term, size, usual in term_sizes(plan, counted.studies)
        if term not in published.terms
    ]
    sizes += [
        (term, new.size(new.terms[term]), published.size(tables), "when it was published")
        for term, tables in published.terms.items()
        if term in new.terms
    ]
    for term, size, usual, when in sizes:
        if size < (1 - plan.checks.warn_size_change) * usual:
            yield (
                f"{plan.table_name(term)} has only {size:,.0f} candidates, against {usual:,.0f} "
                f"{when}, so its extract may not be whole"
            )


def _unguarded(past: Past, plan: Plan) -> Iterator[str]:
    """How the next release would bring into use, with no approval, what was kept out of it."""
    if plan.sign_off.required or (latest := past.latest) is None:
        return
    if latest.plan.sign_off.required:
        yield (
            f"{PLAN_FILE} no longer requires the sign-off that {latest.name} was made under, "
            "so the new release is in use at once"
        )
    if past.withdrawal(latest.name):
        yield f"The new release follows {latest.name}, which was withdrawn, and is in use at once"


def _moving(past: Past, plan: Plan, moved: Sequence[Change]) -> Iterator[Problem]:
    """The refusal of moved tables. Its cause and the settings come first, as a log shows few."""
    if not moved:
        return
    remedy, settings = _GIVE_A_REASON, changed_settings(past, plan)
    if any("method." in line for line in settings):
        remedy += (
            ' Otherwise write the earlier settings in the plan. A link with "since" gives new '
            "terms another method, and leaves these tables alone."
        )
    if any(change.kind == "removed" for change in moved):
        remedy += ' To delete old records but keep their tables, use "samescale forget".'
    same_scores = [change for change in moved if change.reported_changes == 0]
    if any(c.outcome_changes or c.grade_changes or c.scale_score_changes for c in same_scores):
        remedy += ' A new pass score, grades or scale for later terms alone go under "standards".'
    cause = f"this run would change {len(moved)} of the published tables of {past.names[-1]}"
    yield Problem(cause, remedy, code="needs_reason")
    yield from (
        Problem(line, "", code="moved_table") for line in (*settings, *map(sentence, moved))
    )


def _likely_appeals(release: Release, inputs: Inputs) -> Iterator[Problem]:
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
