"""Matching candidates by id between two releases' extracts. No id leaves this module."""

from __future__ import annotations

import contextlib
import itertools
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from data_contracts.administration import year_of
from data_contracts.manifest import Change, Input
from data_contracts.problems import Refusal
from data_contracts.schemas import Conversion
from equating_core.vocabulary import Key
from tasks.intake.sources import Inputs
from tasks.releases.changes import Tables, changes
from tasks.releases.past import Past
from tasks.releases.stored import Release
from tasks.review.effects import Matched, ResultPair
from tasks.workspace import hash_mismatch

if TYPE_CHECKING:
    from tasks.intake.warehouse import Warehouse


def changes_in_run(
    past: Past, old: Release, new: Tables, inputs: Inputs, now: Warehouse
) -> list[Change]:
    """Compare a release with a run's tables, whose `inputs` are loaded in `now`."""
    before, matched = Tables.of(old), None
    if _scores_may_differ(before, past.remaining_inputs(old), new, inputs.files) and now.has_ids():
        with _archived(past, old, inputs.folder) as then:
            matched = _match(before, then, new, now)
    return changes(before, new, matched)


def changes_between(past: Past, old: Release, new: Release) -> list[Change]:
    """Compare two releases: as the new one recorded it, or else from both their archives."""
    if (recorded := new.manifest.changes_since(old.name)) is not None:
        return recorded
    before, after, matched = Tables.of(old), Tables.of(new), None
    if _scores_may_differ(before, past.remaining_inputs(old), after, past.remaining_inputs(new)):
        with (
            tempfile.TemporaryDirectory() as scratch,
            _archived(past, old, Path(scratch)) as then,
            _archived(past, new, Path(scratch)) as now,
        ):
            matched = _match(before, then, after, now)
    return changes(before, after, matched)


def _scores_may_differ(
    old: Tables, old_files: Sequence[Input], new: Tables, new_files: Sequence[Input]
) -> bool:
    """Tell a correction from new terms alone. Two swapped scores leave every count as it was."""
    lists = old.plan.item_lists.values()  # which change with every new paper
    extracts = {file.sha256 for file in old_files if file.path not in lists}
    replaced = extracts - {file.sha256 for file in new_files}
    return bool(replaced) or any(
        old.candidates(old.terms[term]) != new.candidates(new.terms[term])
        for term in old.terms.keys() & new.terms.keys()
    )


@contextlib.contextmanager
def _archived(past: Past, release: Release, scratch: Path) -> Iterator[Warehouse | None]:
    """Load a release's intact extracts, as its plan read them. Yields None if they are closed."""
    from tasks.counts.counted import loading  # slow to load, and `approve` seldom needs it

    with contextlib.ExitStack() as stack:
        try:
            inputs = past.archived_inputs(release)
            intact = [
                f for f in inputs.files if not hash_mismatch(inputs.folder / f.sha256, f.sha256)
            ]
            loaded = stack.enter_context(loading(replace(inputs, files=intact), scratch))
        except (Refusal, PermissionError):
            loaded = None
        yield loaded.warehouse if loaded else None


def _match(old: Tables, then: Warehouse | None, new: Tables, now: Warehouse | None) -> Matched:
    """Pair the results of each term in which everyone has an id, both `then` and `now`.

    A term is left out if its records do not give the published counts, as after `forget`.
    """
    matched: dict[Key, list[ResultPair]] = {}
    if then and now:
        for term in old.terms.keys() & new.terms.keys():
            matched |= _match_term(term, old, then, new, now)
    return matched


def _match_term(
    term: Key, old: Tables, then: Warehouse, new: Tables, now: Warehouse
) -> dict[Key, list[ResultPair]]:
    """A candidate whose form changed is matched too, and counted under the new form."""
    sides = _results(then, old.terms[term]), _results(now, new.terms[term])
    joined = sides[0].join(sides[1], "candidate_id", join_type="full outer", left_suffix="_old")
    columns = ["administration_old", "score_old", "administration", "score"]
    counted = joined.group_by(columns).aggregate([([], "count_all")])
    rows = zip(*(counted[name].to_pylist() for name in (*columns, "count_all")), strict=True)

    @cache
    def row_of(is_old: bool, form: str | None, score: float) -> Conversion | None:
        table = (old if is_old else new).official[Key(term.subject, form)] if form else []
        return min(table, key=lambda row: abs(row.raw_score - score), default=None)

    pairs: dict[Key, list[ResultPair]] = {key: [] for key in old.terms[term] + new.terms[term]}
    for old_form, old_score, form, score, size in rows:
        pair = ResultPair(row_of(True, old_form, old_score), row_of(False, form, score), size)
        pairs[Key(term.subject, form or old_form)].append(pair)
    everyone = list(itertools.chain(*pairs.values()))
    before = _tally((pair.old, pair.candidates) for pair in everyone)
    after = _tally((pair.new, pair.candidates) for pair in everyone)
    is_whole = (before, after) == (old.candidates(old.terms[term]), new.candidates(new.terms[term]))
    return pairs if is_whole else {}


def _results(warehouse: Warehouse, forms: Sequence[Key]) -> pa.Table:
    sql = """
        SELECT candidate_id, administration, score FROM results
        WHERE subject = ? AND year = ? AND list_contains(?, administration)
            AND candidate_id <> '' AND score IS NOT NULL AND count > 0
    """
    names = [key.administration for key in forms]
    return warehouse.query(sql, forms[0].subject, year_of(names[0]), names)


def _tally(rows: Iterable[tuple[Conversion | None, int]]) -> Counter[tuple[str, float]]:
    sizes: Counter[tuple[str, float]] = Counter()
    for row, size in rows:
        if row:
            sizes[row.administration, row.raw_score] += size
    return sizes
