"""The parts of a plan that are fixed in the counts of forgotten years.

Changing one would reach the other years alone, and so set the two ends of a link apart in silence.
So every key is frozen, one added to the plan in future too, unless it is listed here as safe.
"""

from collections.abc import Collection, Iterator, Sequence, Set
from dataclasses import replace
from fnmatch import fnmatch
from itertools import product, repeat
from pathlib import Path
from typing import Any

from data_contracts.counts import Counts
from data_contracts.manifest import Input
from data_contracts.plan.extract_rules import item_headers
from data_contracts.plan.item_lists import Question
from data_contracts.plan.keys import Extracts, Plan, TableKeys
from data_contracts.problems import Problem, Refusal, in_plan
from data_contracts.spelling import fold, readings, vocabulary
from tasks.intake.layout import meaning
from tasks.intake.plans import item_lists, workspace_item_lists
from tasks.intake.sources import Source, sources_of
from tasks.releases.past import Past
from tasks.releases.stored import Release

# By section, the keys that enter only the specification and the review of tables. They act on the
# counts, so they reach every year alike. A link that asks a forgotten term for other sums of an
# anchor's items than were kept is refused in its turn.
_SAFE: dict[str, Set[str]] = {
    "": {"method", "checks", "flags", "cross_checks", "sign_off"},
    "subjects": TableKeys.model_fields.keys(),
    "anchors": {"subject", "max_score", "min_score", "step", "items", "internal"},
    "covariates": {"subject", "upper_bounds", "upper_bounds_percent"},
}
# These may change in some ways, which the functions below tell apart.
_PARTLY_SAFE = {
    "": {"extracts", "ignore", "terms"},
    "subjects": {"spellings", "round_scores", "item_list"},
    "anchors": {"spellings"},
    "covariates": {"levels", "when_empty"},
}
# Keys of [[extracts]] that only settle what would otherwise be refused.
_SAFE_TO_SET = (
    *("decimal", "school_year", "encoding", "sheet"),
    *("constants.year", "constants.term", "constants.subject"),
)
# A section of these tables may come or go, and its columns with it.
_NAMED = "subjects", "anchors", "covariates"
# How one file is read, by key.
_Settings = dict[str, object]


def check_frozen_keys(past: Past, plan: Plan) -> None:
    """Refuse a plan that would count a forgotten year otherwise than it was counted."""
    for record in past.forget_records:
        release = past.latest_at(record)
        then, staying = release.plan, past.remaining_inputs(release)
        years = [counts for counts in past.kept.years if counts.year < record.before]
        gone = [file for file in record.files if file in release.manifest.inputs]
        found = list(_names(then, plan, years)) or [
            *_other_keys(then, plan),
            *_regrouped(then, plan),
            *_uncounted_covariates(then, plan, years),
            *_papers(past, release, plan, years),
            *_entries(then, plan, gone, staying, years),
        ]
        why = f", but the years before {record.before} are forgotten, and cannot be counted again"
        if found:
            raise Refusal(*dict.fromkeys(replace(p, cause=p.cause + why) for p in found))


def _papers(past: Past, then: Release, now: Plan, years: Sequence[Counts]) -> Iterator[Problem]:
    """Refuse an item list that would score a forgotten form otherwise. Its anchors may change."""
    lists = item_lists(past.archived_inputs(then)), workspace_item_lists(past.workspace, now)
    for counts in years:
        for name in counts.subjects.keys() & now.subjects.keys():
            was, is_now = (
                _scoring(each.get(name, {}).get(counts.administration, ())) for each in lists
            )
            if was != is_now:
                cause = f"its questions, points or keys for {counts.administration} have changed"
                yield in_plan(
                    f"subjects.{name}.item_list", cause, "Put those rows back as they were."
                )


def _scoring(paper: Sequence[Question]) -> set[object]:
    return {(fold(q.column), q.points, q.keys, q.is_scored, q.is_marked) for q in paper}


def _other_keys(then: Plan, now: Plan) -> Iterator[Problem]:
    old, new = then.model_dump(), now.model_dump()
    sections = [("", "", old, new)]
    for table in _NAMED:
        both = (name for name in old[table] if name in new[table])
        sections += [(table, f"{table}.{n}.", old[table][n], new[table][n]) for n in both]
        del old[table], new[table]
    for table, place, was, is_now in sections:
        frozen = is_now.keys() - _SAFE[table] - _PARTLY_SAFE[table]
        if was.get("round_scores"):  # the kept scores were rounded to this step
            frozen.add("step")
        for key in sorted(frozen):
            if is_now[key] != was[key]:
                yield in_plan(place + key, "it has changed", "Put it back as it was.")


def _names(then: Plan, now: Plan, years: Sequence[Counts]) -> Iterator[Problem]:
    held = {then.administration(counts.administration).term for counts in years}
    terms = [term for term in then.terms if term in held]
    if [term for term in now.terms if term in held] != terms:
        lost = [f'"{term}" is gone' for term in terms if term not in now.terms]
        remedy = f"Keep {', '.join(terms)} in that order, and list new names as spellings."
        yield in_plan("terms", " and ".join(lost) or "their order has changed", remedy)
    subjects = vocabulary(now.spellings()["subject"])
    for name in (name for counts in years for name in counts.subjects):
        if (renamed := subjects.get(fold(name), name)) != name:
            remedy = f'Keep the name "{name}", and give it a title.'
            yield in_plan(f"subjects.{renamed}", f'it renames "{name}"', remedy)


def _vocabularies(plan: Plan) -> dict[str, dict[str, str]]:
    levels = {f"covariates.{name}.levels": c.levels or {} for name, c in plan.covariates.items()}
    names = {f"{column}s": spellings for column, spellings in plan.spellings().items()}
    return {key: vocabulary(spellings) for key, spellings in (names | levels).items()}


def _regrouped(then: Plan, now: Plan) -> Iterator[Problem]:
    """Refuse spellings and empty cells that would now fall under another level.

    Spellings may come and go. A level may be renamed or merged, with all that it stood for.
    """
    old, new = _vocabularies(then), _vocabularies(now)
    for key in sorted(old.keys() & new.keys()):
        for spelling, name in old[key].items():
            if (moved := new[key].get(spelling)) and moved != new[key].get(fold(name)):
                remedy = f'Keep the two together. To rename a level, list "{name}" as a spelling.'
                yield in_plan(key, f'"{spelling}" has left "{name}"', remedy)
    for name in sorted(then.declared().keys() & now.declared().keys()):
        was, is_now = then.covariates[name].when_empty, now.covariates[name].when_empty
        was = new[f"covariates.{name}.levels"].get(fold(was), was)
        if "refuse" not in (was, is_now) and was != is_now:
            yield in_plan(f"covariates.{name}.when_empty", "it has changed", f'Set it to "{was}".')


def _uncounted_covariates(then: Plan, now: Plan, years: Sequence[Counts]) -> Iterator[Problem]:
    for counts, name in product(years, now.subjects):
        if name not in counts.subjects:
            continue
        for index, link in enumerate(now.subjects[name].links, 1):
            if link.to == counts.administration or link == now.link(name, counts.administration):
                for new in (c for c in link.covariates if not _counted(then, now, counts, name, c)):
                    remedy = "Use it only in links between years that are kept."
                    yield in_plan(f"subjects.{name}.links[{index}]", f"{new} is new", remedy)


def _counted(then: Plan, now: Plan, counts: Counts, subject: str, name: str) -> bool:
    """Whether forgotten counts hold a covariate fully enough for a link.

    Where no link used a covariate, a cell that the plan could not place was counted as empty.
    """
    covariate, counted = now.covariates[name], counts.subjects[subject]
    if covariate.subject:
        return covariate.subject in counted.carried
    if name in then.categorical(subject) or covariate == then.covariates.get(name):
        return True
    levels = zip(counted.levels.get(name, repeat(None)), counted.score, strict=False)
    return all(level for level, score in levels if score is not None)


def _entries(
    then: Plan, now: Plan, gone: Sequence[Input], staying: Sequence[Input], years: Sequence[Counts]
) -> Iterator[Problem]:
    """Refuse entries that read a forgotten file otherwise. One that read no other file may go."""
    shared = [s.extracts for file in staying for s in sources_of(then, file.path, Path())]
    changed: dict[str, str] = {}
    for file in gone:
        old, new = (sources_of(plan, file.path, Path()) for plan in (then, now))
        was, is_now = _settings(then, now, old), _settings(now, then, new)
        if len(was) == len(is_now):
            for (old_entry, first), (entry, second) in zip(was, is_now, strict=True):
                changed |= dict.fromkeys(_differing(first, second), file.path)
                if _missing_differs(then, old_entry, entry, years):
                    changed["missing"] = file.path
        elif new or any(source.extracts in shared for source in old):
            changed["files"] = file.path
    for key, path in changed.items():
        yield in_plan(f"extracts.{key}", f"it has changed for {path}", _entry_remedy(now, key))


def _differing(was: _Settings, is_now: _Settings) -> list[str]:
    keys = [key for key in was | is_now if key in was or key not in _SAFE_TO_SET]
    return [key for key in keys if was.get(key) != is_now.get(key)]


def _entry_remedy(plan: Plan, key: str) -> str:
    table, _, name = key.partition(".")
    if table == "items" and name in plan.anchors:
        return (
            "An anchor must be the same at both ends of a link, so put it back as it was. "
            f"To retire an item, give a map under [anchors.{name}.items], and link to a kept term."
        )
    return (
        "Keep an [[extracts]] entry that would read it as before, "
        "and make the change in one that matches the later files alone."
    )


def _settings(plan: Plan, other: Plan, sources: list[Source]) -> list[tuple[Extracts, _Settings]]:
    """How each source is read, apart from the names that the `other` plan's entries lack."""
    unshared = {*plan.tests, *plan.covariates} - {*other.tests, *other.covariates}
    found = []
    for source in sources:
        entry = source.extracts
        told = {"count": "1", **entry.constants, **source.captured}
        constants = {key: meaning(plan, key, value) for key, value in told.items()}
        subjects = {*entry.scores, *filter(None, item_headers(entry))}
        if unshared.issuperset(subjects or [constants.get("subject")]):
            continue
        # A file with row names is refused without that key, so no value of it can miscount one.
        keys = entry.model_dump(exclude={"files", "missing", "row_names"}, exclude_none=True)
        keys["constants"] = constants
        keys["items (the covariates that it matches)"] = _matched_covariates(plan, entry, unshared)
        found.append((entry, _flattened(keys, unshared)))
    return found


def _flattened(keys: dict[str, Any], without: Collection[str]) -> _Settings:
    """Give each name in a table a key of its own, such as `scores.maths`."""
    flat: _Settings = {}
    for key, value in keys.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": value[name] for name in value if name not in without}
        else:
            flat[key] = value
    return flat


def _matched_covariates(plan: Plan, entry: Extracts, without: Collection[str]) -> set[str]:
    """The covariates' columns that an item pattern matches, and that are still not items."""
    headers = [fold(entry.columns.get(name, name)) for name in plan.declared()]
    items = item_headers(entry)
    patterns = [fold(item) for name in items if name not in without for item in items[name]]
    return {header for header in headers if any(fnmatch(header, p) for p in patterns)}


def _missing_differs(plan: Plan, was: Extracts, entry: Extracts, years: Sequence[Counts]) -> bool:
    """Whether a code that could be points has left `missing`, or one that was earned has joined.

    Any other code, such as 9 for an omitted item, only settles what would otherwise be refused.
    """
    old, new = ({n for text in each.missing for n in readings(text)[:1]} for each in (was, entry))
    low = min(test.min_score for test in plan.tests.values())
    high = max(maximum for test in plan.tests.values() for maximum in test.maxima)
    if any(low <= code <= high for code in old - new):
        return True
    # The counts do not show an item's points, and a blank script's 0 is never a mere code.
    if any(code == 0 or (entry.items and code < 0 and low < 0) for code in new - old):
        return True
    from_columns = entry.scores if entry.scores or entry.items else plan.tests
    earned = (scores for each in years for name, scores in _scores(each) if name in from_columns)
    return any(not (new - old).isdisjoint(scores) for scores in earned)


def _scores(counts: Counts) -> Iterator[tuple[str, Sequence[float | None]]]:
    for name, subject in counts.subjects.items():
        yield name, subject.score
        yield from ((anchor, pairs.anchor_score) for anchor, pairs in subject.anchors.items())
