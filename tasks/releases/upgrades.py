"""The concerns that an upgrade alone raises on a table, which do not void its approval."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property

from data_contracts.manifest import Manifest
from data_contracts.plan.file import parse_plan
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import Key
from tasks.releases.approvals import Ledger
from tasks.releases.stored import read_release


def _excused_by_format_3(approved: Manifest, upgraded: Manifest, key: Key) -> set[str]:
    """It brought the margin and other checks. Under other settings, only the new kinds are its."""
    same_limits = all(  # in the keys that there were then
        approved.plan.get(section, {}).items() <= upgraded.plan[section].items()
        for section in ("flags", "cross_checks")
    )
    old, new = parse_plan(approved.plan), parse_plan(upgraded.plan)
    if not same_limits or _check_settings(old, key) != _check_settings(new, key):
        return {"wide_margin", "shift"}
    # Only a new plan can have an anchor, and a drifted item is news about the exam itself.
    return (upgraded.concerns(key) | {"wide_margin"}) - {"anchor", "items"}


def _check_settings(plan: Plan, key: Key) -> object:
    subject, term = key
    return plan.declared(), plan.method_for(subject, term).dtm, plan.subjects[subject].reliability


def _excused_by_format_4(approved: Manifest, upgraded: Manifest, key: Key) -> set[str]:
    """It widened an anchor link's margin. So could a plan that judges margins more strictly."""
    old, new = parse_plan(approved.plan), parse_plan(upgraded.plan)
    stricter = (
        new.flags.max_margin < old.flags.max_margin
        or new.cross_checks.cohort_sd > old.cross_checks.cohort_sd
    )
    return set() if stricter or not _rests_on_an_anchor(upgraded, key) else {"wide_margin"}


def _rests_on_an_anchor(manifest: Manifest, key: Key) -> bool:
    links = {link.key: link for link in manifest.links if link.method == "sequential"}
    while link := links.pop(key, None):
        if link.design == "anchor":
            return True
        key = Key(link.subject, link.reference.administration)
    return False


# For each format that changed the review, the concerns that it may have raised by itself.
_EXCUSES: dict[int, Callable[[Manifest, Manifest, Key], set[str]]] = {
    3: _excused_by_format_3,
    4: _excused_by_format_4,
}


class Upgrades:
    """The changes of format in the releases up to `latest`, which may be the next one."""

    def __init__(self, ledger: Ledger, latest: Manifest) -> None:
        self._ledger, self._latest = ledger, latest

    def raised(self, approved: Manifest, key: Key) -> set[str]:
        """What an upgrade since `approved` may excuse, and its first release was first to find."""
        found: set[str] = set()
        for version, excuses in _EXCUSES.items():
            if approved.format_version >= version:
                continue
            for before, after in self._steps:
                brings_it = before.format_version < version <= after.format_version
                new = _found_in(after, key) - before.concerns(key)
                if brings_it and new:
                    found |= new & excuses(approved, after, key)
        return found

    @cached_property
    def _steps(self) -> list[tuple[Manifest, Manifest]]:
        """Each release that is the last of its format, with the release that follows it."""
        pairs = itertools.pairwise(self._manifests())
        return [(old, new) for old, new in pairs if old.format_version < new.format_version]

    def _manifests(self) -> Iterator[Manifest]:
        """As far as the first that has the format of the latest."""
        for name in self._ledger.before(self._latest.release):
            manifest = read_release(self._ledger.workspace, name).manifest
            yield manifest
            if manifest.format_version >= self._latest.format_version:
                return
        yield self._latest


def _found_in(manifest: Manifest, key: Key) -> set[str]:
    """A disputed table has no flag for its wide margin, but gets it once the dispute is gone."""
    table = manifest.table(key)
    is_wide = table is not None and table.margin_cause is not None
    return manifest.concerns(key) | ({"wide_margin"} if is_wide else set())
