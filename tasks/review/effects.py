"""What a correction does to candidates' results, as counts and in words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from data_contracts.manifest import Change, Effect, Totals
from data_contracts.schemas import Conversion
from equating_core.vocabulary import Key

_NO_IDS = "a net change, since its candidates cannot be matched by id"


class ResultPair(NamedTuple):
    """Candidates with one old row and one new. A side is None if they had no result there."""

    old: Conversion | None
    new: Conversion | None
    candidates: int


# Candidates who were matched by id, under their new table or, if they have none, their old one.
Matched = Mapping[Key, Sequence[ResultPair]]


def effect_of(pairs: Sequence[ResultPair]) -> Effect:
    """Count the candidates whose result differs, in each way that it can."""
    both = [(old, new, size) for old, new, size in pairs if old and new]

    def count(differs: Callable[[Conversion, Conversion], bool]) -> int:
        return sum(size for old, new, size in both if differs(old, new))

    return Effect(
        counted="each",
        now_pass=count(lambda old, new: (old.passed, new.passed) == (False, True)),
        now_fail=count(lambda old, new: (old.passed, new.passed) == (True, False)),
        reported_gains=count(lambda old, new: new.reported_score > old.reported_score),
        reported_losses=count(lambda old, new: new.reported_score < old.reported_score),
        reported_changes=count(lambda old, new: new.reported_score != old.reported_score),
        outcome_changes=count(lambda old, new: new.passed != old.passed),
        grade_changes=count(lambda old, new: new.grade != old.grade),
        scale_score_changes=count(lambda old, new: new.scale_score != old.scale_score),
        raw_score_changes=count(lambda old, new: new.raw_score != old.raw_score),
        form_changes=count(lambda old, new: new.administration != old.administration),
        results_added=sum(pair.candidates for pair in pairs if pair.old is None),
        results_removed=sum(pair.candidates for pair in pairs if pair.new is None),
        before=_totals([(pair.old, pair.candidates) for pair in pairs if pair.old]),
        after=_totals([(pair.new, pair.candidates) for pair in pairs if pair.new]),
    )


def net_effect(
    before: Sequence[tuple[Conversion, int]], after: Sequence[tuple[Conversion, int]]
) -> Effect:
    """Compare totals alone, given each row of both tables with its candidates."""
    return Effect(counted="net", before=_totals(before), after=_totals(after))


def _totals(rows: Sequence[tuple[Conversion, int]]) -> Totals:
    size = sum(size for _, size in rows)
    has_no_pass_score = any(row.passed is None for row, _ in rows)
    return Totals(
        candidates=size,
        passes=None if has_no_pass_score else sum(size for row, size in rows if row.passed),
        mean_reported=sum(row.reported_score * n for row, n in rows) / size if size else None,
    )


def has_other_scores(effect: Effect) -> bool:
    """Whether the candidates or their raw scores differ, whatever the tables do."""
    counts = effect.raw_score_changes, effect.form_changes
    return effect.counted == "net" or any((*counts, effect.results_added, effect.results_removed))


def effect_clauses(effect: Effect) -> Iterator[str]:
    """Describe one table's effect, as clauses for a sentence."""
    if effect.counted == "net":
        yield f"{_net([effect])} ({_NO_IDS})"
        return
    yield from _each([effect])
    for count, what in (
        (effect.raw_score_changes, "have another raw score"),
        (effect.form_changes, "have another form"),
    ):
        if count:
            yield f"{count:,} {what}"


def effect_sentences(changes: Sequence[Change]) -> Iterator[str]:
    """Sum up the effect on all tables. A candidate counts once for each subject."""
    if each := [change for change in changes if change.counted == "each"]:
        yield f"Effect on results: {'; '.join(_each(each))}."
    if net := [change for change in changes if change.counted == "net"]:
        where = "Where candidates" if each else "Since candidates"
        yield f"{where} cannot be matched by id, only the net change is known: {_net(net)}."


def effect_totals(changes: Sequence[Change]) -> list[str]:
    """Sum up below a line for each table, unless there is only one to sum."""
    return list(effect_sentences(changes)) if sum(bool(c.counted) for c in changes) > 1 else []


def _each(effects: Sequence[Effect]) -> Iterator[str]:
    def total(field: str) -> int:
        return sum(getattr(effect, field) for effect in effects)

    passes = _passes(effects)
    if passes:
        yield f"{total('now_pass'):,} now pass and {total('now_fail'):,} now fail"
    gains, losses = total("reported_gains"), total("reported_losses")
    yield f"{gains:,} get a higher reported score and {losses:,} a lower one"
    for field, what in (("grade_changes", "grade"), ("scale_score_changes", "scale score")):
        if total(field):
            yield f"{total(field):,} get another {what}"
    added, removed = total("results_added"), total("results_removed")
    if added or removed:
        in_all = f", so that {passes}" if passes else ""
        yield f"{added:,} added and {removed:,} removed{in_all}"


def _passes(effects: Sequence[Effect]) -> str | None:
    """Word the passes before and after, over the tables that have a pass score both times."""
    both = [
        (effect.before.passes, effect.after.passes)
        for effect in effects
        if effect.before.passes is not None and effect.after.passes is not None
    ]
    if not both:
        return None
    before, after = map(sum, zip(*both, strict=True))
    return f"passes go from {before:,} to {after:,} ({after - before:+,})"


def _net(effects: Sequence[Effect]) -> str:
    """Mean scores are given for one table alone, since subjects have different scales."""
    clauses = [_passes(effects)]
    before = sum(effect.before.candidates for effect in effects)
    after = sum(effect.after.candidates for effect in effects)
    means = effects[0].before.mean_reported, effects[0].after.mean_reported
    if len(effects) == 1 and None not in means:
        clauses.append("the mean reported score goes from {:.2f} to {:.2f}".format(*means))
    if before != after or not any(clauses):
        clauses.append(f"the number of results goes from {before:,} to {after:,}")
    return ", and ".join(filter(None, clauses))
