"""From the answers to the text of a plan."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from data_contracts.plan.file import toml, toml_key
from data_contracts.plan.keys import FILL_IN
from data_contracts.spelling import printable
from tasks.drafting.answers import Answers, Blank, Entry, Subject
from tasks.drafting.links import bands

_WIDTH = 100
_OPENING = "The plan: what the extracts hold, and how each form reaches its subject's baseline."
_WORD_OF_NAME = "What differs between the names: {term}, {subject} or {form}, or * if it is none."
_DEFAULTS = {"min_score": 0, "step": 1}
_MEANINGS = {
    "terms": "The terms, in the order of the year.",
    "ignore": "Files in extracts/ that hold no results.",
    "missing": "Cells that mean no score.",
    "pass_score": "On the baseline's scale. Each other form gets its own raw pass mark.",
    "baseline": "The term whose scale all others are put on.",
    "ends": "A blank script is reported as the lowest score, and full marks as full marks.",
    "upper_bounds_percent": "The subject is equated first, and its score is cut into these bands.",
    "required": "A release must be approved before it is used.",
}


def plan_text(answers: Answers) -> str:
    sections = [
        _comment(_OPENING),
        _keys({"terms": answers.terms, "ignore": answers.ignore}),
        *map(_entry, answers.entries),
        *([_comment(answers.hints)] if answers.hints else []),
        *(_covariate(name, keys, answers) for name, keys in answers.covariates.items()),
        *(_section("anchors", name, keys) for name, keys in answers.anchors.items()),
        *(_subject(name, subject) for name, subject in answers.subjects.items()),
        *([iter(["[checks]", *_keys(answers.checks)])] if answers.checks else []),
        iter(["[sign_off]", *_keys({"required": True})]),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections) + "\n"


def _entry(entry: Entry) -> Iterator[str]:
    keys: dict[str, Any] = {"files": entry.pattern.file, "sheet": entry.pattern.sheet or None}
    keys |= {key: Blank(_WORD_OF_NAME, name) for key, name in keys.items() if FILL_IN in str(name)}
    keys |= {f"columns.{toml_key(name)}": header for name, header in entry.columns.items()}
    for subject, header in entry.scores.items():
        keys[f"scores.{toml_key(subject)}" if subject else "columns.score"] = header
    for subject, items in entry.items.items():
        keys[f"items.{toml_key(subject)}" if subject else "items"] = items
    keys |= {f"constants.{toml_key(name)}": value for name, value in entry.constants.items()}
    yield "[[extracts]]"
    yield from _keys(keys | entry.settings, entry.hints)


def _covariate(name: str, keys: dict[str, Any], answers: Answers) -> Iterator[str]:
    if "subject" in keys:
        keys = keys | {"upper_bounds_percent": bands(answers.subjects[keys["subject"]].settings)}
    return _section("covariates", name, keys)


def _subject(name: str, subject: Subject) -> Iterator[str]:
    yield from _section("subjects", name, subject.settings | {"ends": "fixed"}, subject.hints)
    yield "# The first link that matches a term is used."
    yield "links = ["
    for link in subject.links:
        yield from _comment(link.assumes, "  ")
        yield f"  {toml(dict(link.keys))},"
    yield "]"


def _section(
    kind: str, name: str, keys: Mapping[str, Any], hints: Mapping[str, Blank] | None = None
) -> Iterator[str]:
    yield from _comment(_choices(name))
    yield f"[{kind}.{toml_key(name)}]"
    yield from _keys(keys, hints)


def _keys(keys: Mapping[str, Any], hints: Mapping[str, Blank] | None = None) -> Iterator[str]:
    for key, value in keys.items():
        if key in ("terms", "levels") and not any(value.values()):
            value = list(value)  # none has another spelling
        if value not in ([], {}, _DEFAULTS.get(key)):
            yield from _beside(f"{key} = {toml(value)}", _choices(value) or _MEANINGS.get(key, ""))
    for key, blank in (hints or {}).items():
        yield from _beside(f"# {key} = {toml(blank)}", _choices(blank))


def _choices(value: object) -> str:
    first = value[0] if isinstance(value, list) and value else value
    return first.choices if isinstance(first, Blank) else ""


def _beside(line: str, comment: str) -> Iterator[str]:
    """A comment stands on its key's line if it fits, and otherwise above it."""
    whole = f"{line}  # {printable(comment)}" if comment else line
    if len(whole) > _WIDTH:
        yield from _comment(comment)
    yield whole if len(whole) <= _WIDTH else line


def _comment(text: str, indent: str = "") -> Iterator[str]:
    for paragraph in text.split("\n"):
        for line in textwrap.wrap(printable(paragraph), _WIDTH - 4, break_on_hyphens=False):
            yield f"{indent}# {line}"
