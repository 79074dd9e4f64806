"""The questions about each subject's scale, and the cells that are no score."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from data_contracts import limits
from data_contracts.problems import listing
from data_contracts.spelling import fold, tidy
from data_contracts.steps import in_steps
from tasks.drafting.answers import Answers, Entry, Sat
from tasks.drafting.columns import points
from tasks.drafting.questions import Interview, number

_MOST_CODES = 12


def _ask_ends(ask: Interview, what: str, cells: Iterable[str]) -> dict[str, float]:
    found = _numbers(cells)
    seen = f" The files have {found[0]:g} to {found[-1]:g}." if found else ""
    text = f"What is the highest possible score in {what}?{seen}"
    text += ' If the lowest is not 0, type both, as in "10 to 50".'
    return _ends(ask.text("maximum", text, "", _ends, 'Type a number, or two as in "10 to 50".'))


def _ends(text: str) -> dict[str, float]:
    *lowest, highest = re.split(" to ", text, maxsplit=1)
    low, high = number(lowest[0]) if lowest else 0, number(highest)
    if low is None or high is None or not 0 < high - low < limits.SCALE_POINTS:
        return {}
    return {"max_score": high, "min_score": low}


def ask_scale(ask: Interview, subject: str, baseline: str, sats: Sequence[Sat]) -> dict[str, Any]:
    """The baseline's ends, any other form's maximum, the step and the pass score."""
    forms: dict[str, set[str]] = {}
    for sat in sats:
        forms.setdefault(str(sat.administration), set()).update(sat.scores)
    ends = _ask_ends(ask, f"{subject} {baseline}", forms.pop(baseline))
    low, high, maxima = ends["min_score"], ends["max_score"], {}
    text = f"Was {high:g} the highest possible score on every other form of {subject} too?"
    if forms and not ask.one("same maximum", text, {True: "Yes", False: "No: ask me for each"}):
        text, most = f"What is the highest possible score in {subject} ", low + limits.SCALE_POINTS
        maxima = {name: ask.number("form's maximum", f"{text}{name}?", low, most) for name in forms}
    return {
        **ends,
        "max_score_by_administration": {name: top for name, top in maxima.items() if top != high},
        "step": ask_step(ask, subject, [*every_score(sats), str(high)]),
        "pass_score": ask_pass_score(ask, subject, baseline, low, high),
    }


def ask_anchor_scale(ask: Interview, subject: str, cells: Collection[str]) -> dict[str, float]:
    what = f"the shared items of {subject}"
    return _ask_ends(ask, what, cells) | {"step": ask_step(ask, what, cells)}


def every_score(sats: Sequence[Sat]) -> set[str]:
    """The distinct totals, and points for questions."""
    return {cell for sat in sats for cell in sat.scores | sat.entry.item_cells(sat.subject)}


def ask_step(ask: Interview, what: str, cells: Iterable[str]) -> float:
    parts = [f"{value:g}" for value in _numbers(cells) if not in_steps(value, 1)]
    text = f"In what steps is {what} marked, such as 1 or 0.5? The files have {listing(parts)}."
    return ask.number("step", text, 0.001, 100) if parts else 1


def ask_pass_score(
    ask: Interview, subject: str, baseline: str, low: float = 0, high: float = limits.SCALE_POINTS
) -> float | None:
    def valid(answer: str) -> bool:
        return not answer or ((score := number(answer)) is not None and low <= score <= high)

    text = f"What was the lowest score that passed {subject} in {baseline}?"
    text += " Leave it empty if nobody passes or fails."
    return number(ask.text("pass score", text, "", valid, "Type a score on that form, or nothing."))


def ask_absences(ask: Interview, answers: Answers, sats: Sequence[Sat]) -> None:
    """Any cell that is no score is offered. One that could be a score has to be typed."""
    for entry in answers.entries:
        odd, ends = set[str](), {}
        for sat in (sat for sat in sats if sat.entry is entry and not entry.has_options):
            settings = answers.subjects[sat.subject].settings
            maxima = settings.get("max_score_by_administration", {})
            high = maxima.get(str(sat.administration), settings.get("max_score", float("inf")))
            low, high = ends[sat.subject] = settings.get("min_score", 0), high
            odd |= _off_scale(sat.scores, low, high)
            odd |= _off_scale(entry.item_cells(sat.subject), min(low, 0), high)
        choices = {code: code + _caution(code, ends) for code in sorted(odd)[:_MOST_CODES]}
        text = "An empty cell means that a candidate has no score. Does anything else?"
        chosen = ask.several(
            "absences", text, choices | {"": "A code that I will type"}, "Nothing else", reuse=True
        )
        add_missing(entry, [*chosen, *(ask_codes(ask) if "" in chosen else [])])


def ask_codes(ask: Interview) -> list[str]:
    return ask.text("typed codes", "Which codes mean no score? Put ; between them.").split(";")


def add_missing(entry: Entry, codes: Iterable[str]) -> None:
    if new := [code.strip() for code in codes if code.strip()]:
        entry.settings["missing"] = list(dict.fromkeys(entry.settings.get("missing", []) + new))


def _caution(code: str, ends: dict[str, tuple[float, float]]) -> str:
    """A code holds for every subject of its files."""
    others = [name for name, (low, high) in ends.items() if not _off_scale([code], low, high)]
    return f" (a real {code} in {listing(others)} would count as absent too)" if others else ""


def _off_scale(cells: Collection[str], low: float, high: float) -> set[str]:
    scores = {tidy(cell): points(cell) for cell in cells if fold(cell) not in ("", "na")}
    return {cell for cell, score in scores.items() if score is None or not low <= score <= high}


def _numbers(cells: Iterable[str]) -> list[float]:
    return sorted({value for cell in set(cells) if (value := points(cell)) is not None})
