"""Which of a table's concerns the board has accepted before, so that new ones can stand out."""

from collections.abc import Collection, Iterator
from typing import assert_never

from data_contracts.manifest import CheckRecord, Flag, Manifest, Precedent
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import Key
from tasks.releases.past import Past

# A figure that is more than this many times as bad as the accepted one is news again.
_WORSE_FLAG = 1.5
_WORSE_DISPUTE = 2


def precedents(
    past: Past, manifest: Manifest, plan: Plan, covered: Collection[Key]
) -> list[Precedent]:
    """Find the concerns on uncovered tables that the board has accepted before.

    From the last standing approval that decided on the table, or on its term a year before.
    """
    waiting = [row.key for row in manifest.accounts if row.key not in covered]
    waiting = [key for key in waiting if manifest.concerns(key)]
    found: dict[Key, list[Precedent]] = {}
    for name in filter(past.approval, reversed(past.before(manifest.release))):
        if len(found) == len(waiting):
            break
        release = past.read(name)
        accepted, whole_term = release.manifest, release.plan.whole_term
        decided = sorted(_decided(accepted))
        for key in (key for key in waiting if key not in found):
            before = key.subject, plan.year_before(key.administration)
            forms = [form for form in decided if (form.subject, whole_term(form[1])) == before]
            if earlier := [key] if key in decided else forms:
                again = [
                    p for form in earlier for p in _raised_again(manifest, key, accepted, form)
                ]
                found[key] = list({precedent.concern: precedent for precedent in again}.values())
    return [precedent for key in waiting for precedent in found.get(key, [])]


def _decided(approved: Manifest) -> set[Key]:
    """The tables that an approval decided on, which leaves out those already covered."""
    folded_away = {table.key for table in approved.tables if table.approved_in}
    return {row.key for row in approved.accounts} - folded_away


def _raised_again(
    manifest: Manifest, key: Key, accepted: Manifest, earlier: Key
) -> Iterator[Precedent]:
    (subject, term), (_, earlier_term) = key, earlier
    shared = manifest.concerns(key) & accepted.concerns(earlier)
    for concern in sorted(shared - set(_changed(manifest, key, accepted, earlier))):
        yield Precedent(
            subject=subject,
            administration=term,
            concern=concern,
            accepted_for=earlier_term,
            release=accepted.release,
        )


def _changed(manifest: Manifest, key: Key, accepted: Manifest, earlier: Key) -> Iterator[str]:
    """The concerns that have other grounds than the accepted ones, or are much worse."""
    earlier_flags = {flag.kind: flag for flag in accepted.flags if flag.key == earlier}
    for flag in manifest.flags:
        was_accepted = flag.key == key and flag.kind in earlier_flags
        if was_accepted and _is_worse(flag, earlier_flags[flag.kind]):
            yield flag.kind
    table, earlier_table = manifest.table(key), accepted.table(earlier)
    if table is None or earlier_table is None:
        return
    if table.margin_cause != earlier_table.margin_cause:
        yield "wide_margin"
    for dispute in table.disputes:
        if not any(_repeats(dispute, old) for old in earlier_table.disputes):
            yield dispute.check


def _is_worse(flag: Flag, accepted: Flag) -> bool:
    match flag.kind:
        case "thin_cells":  # the count in the thinnest cell is mostly chance
            return False
        case "suspect_key":  # another paper has other keys
            return flag.key != accepted.key or flag.message != accepted.message
        case "poor_overlap":
            return flag.value * _WORSE_FLAG < accepted.value
        case (
            "wide_margin"
            | "anchor_moved"
            | "pass_mark_error"
            | "large_shift"
            | "poor_fit"
            | "failed_replicates"
        ):
            return flag.value > _WORSE_FLAG * accepted.value
        case _:
            assert_never(flag.kind)


def _repeats(dispute: CheckRecord, accepted: CheckRecord) -> bool:
    """Whether a dispute repeats an accepted one. Each term's drifted items are its own news."""
    if dispute.check == "items" or _grounds(dispute) != _grounds(accepted):
        return False
    now, before = dispute.difference or 0, accepted.difference or 0
    points_the_same_way = now * before >= 0
    return points_the_same_way and abs(now) <= _WORSE_DISPUTE * abs(before)


def _grounds(dispute: CheckRecord) -> tuple[str, str, bool]:
    return dispute.check, dispute.variant, dispute.inherited
