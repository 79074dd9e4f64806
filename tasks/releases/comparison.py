"""A run's tables against the published ones, and what it may publish only with a reason."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from data_contracts.manifest import Change, Notice
from data_contracts.plan.differences import Difference, differences
from data_contracts.plan.file import toml_key
from data_contracts.plan.keys import Plan, list_anchor
from data_contracts.problems import PLAN_FILE, Problem, Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Rows, by_administration
from tasks.counts.accounts import term_sizes
from tasks.counts.counted import Counted
from tasks.equating.stages import Conversions
from tasks.intake.warehouse import Warehouse
from tasks.releases.appeals import likely_appeals
from tasks.releases.changes import Tables, needing_a_reason, sentence, with_published_digits
from tasks.releases.matching import changes_in_run
from tasks.releases.past import Past
from tasks.releases.stored import Release

_GIVE_A_REASON = 'If that is intended, run again with --reason "why"; the manifest keeps it.'
_COMPLETE_IT = (
    'Add the missing results. If so few really sat, run again with --reason "why"; '
    "the manifest keeps it."
)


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
    appeals = [*likely_appeals(latest, counted.inputs)] if latest and moved and not reason else []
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
    if (last := past.last_in_use(past.next_name)) and last not in since:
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
