"""The refusals that one answer settles, each as that question."""

from collections.abc import Callable
from enum import Enum

from data_contracts.problems import Problem
from tasks.drafting import about_scales
from tasks.drafting.answers import Answers, Entry, sittings
from tasks.drafting.questions import Interview

_MEND = "Stop here: I will mend the file"
_UNMARKED = "unmarked"


class Remedy(Enum):
    SCALE = "The scale: ask me for it again"
    CODE = "Nothing: it is a code that means no score"
    ROUND = "Nothing: round each score to the nearest step"


def is_a_question(problem: Problem) -> bool:
    return problem.code in _SETTLERS and problem.column != "candidate_id"


def settle(answers: Answers, problem: Problem, ask: Interview) -> bool:
    """Ask the problem's question. False if the answer is that a file must be mended.

    The `answers` change only after the last question, since a step back puts them all again.
    """
    ask.tell("\n".join(problem.messages()))
    return _SETTLERS[problem.code](ask, answers, problem)


def _entries(answers: Answers, problem: Problem) -> list[Entry]:
    """Those that read the problem's files; or all, if it names none."""
    files = {each.file for each in (problem, *problem.repeats)}
    reading = [e for e in answers.entries if any(table.name.file in files for table in e.tables)]
    return reading or answers.entries


def _decimal(ask: Interview, answers: Answers, problem: Problem) -> bool:
    mark = ask.one("decimal", "Which is the decimal mark?", {".": "A point", ",": "A comma"})
    for entry in _entries(answers, problem):
        entry.settings["decimal"] = mark
    return True


def _score(ask: Interview, answers: Answers, problem: Problem) -> bool:
    entries = _entries(answers, problem)
    subjects = [sat.subject for sat in sittings(answers) if sat.entry in entries]
    whose = {Remedy.SCALE: [*subjects, *answers.anchors], Remedy.ROUND: subjects}
    choices: dict[Remedy | None, str] = {None: "The file: stop here, and I will mend it"}
    choices |= {each: each.value for each in _REMEDIES[problem.code] if whose.get(each) != []}
    remedy = ask.one("wrong score", "What is wrong?", choices)
    if remedy is Remedy.CODE:
        values = {value: value for value in problem.values}
        text = "Which cells mean no score, in every subject of these files?"
        codes = ask.several("codes", text, values) or about_scales.ask_codes(ask)
        for entry in entries:
            about_scales.add_missing(entry, codes)
    elif remedy:
        name = ask.one("which subject", "In which subject?", {n: n for n in whose[remedy]})
        _rescale(ask, answers, name, remedy)
    return remedy is not None


def _rescale(ask: Interview, answers: Answers, name: str, remedy: Remedy) -> None:
    settings = answers.anchors.get(name) or answers.subjects[name].settings
    if remedy is Remedy.ROUND:
        text = f"In what steps is {name} marked, such as 1 or 0.25?"
        settings |= {"step": ask.number("step", text, 0.001, 100), "round_scores": True}
    elif name in answers.anchors:
        settings |= about_scales.ask_anchor_scale(ask, settings["subject"], [])
    else:
        own = [sat for sat in sittings(answers) if sat.subject == name]
        settings |= about_scales.ask_scale(ask, name, settings["baseline"], own)


def _empty_cell(ask: Interview, answers: Answers, problem: Problem) -> bool:
    keys = answers.covariates.get(problem.column)
    if keys is None:
        return False
    choices = {
        "leave_out": "Nobody knows: convert their scores, but leave them out of the estimate"
    }
    choices[_UNMARKED] = "A kind of its own, as where only re-sitters are marked"
    choices |= {level: f"The same as {level}" for level in keys["levels"]} | {"": _MEND}
    if meaning := ask.one("empty level", f"What does an empty {problem.column} mean?", choices):
        keys["when_empty"] = meaning
    if meaning == _UNMARKED:
        keys["levels"].setdefault(_UNMARKED, [])
    return bool(meaning)


def _unknown_name(ask: Interview, answers: Answers, problem: Problem) -> bool:
    """A term, subject or level on so few rows that the plan did not take it for one."""
    if problem.code == "unknown_term":
        spellings = answers.terms
    elif problem.code == "unknown_subject":
        spellings = {n: s.settings.setdefault("spellings", []) for n, s in answers.subjects.items()}
    else:
        spellings = answers.covariates[problem.column]["levels"]
    meanings = {}
    for value in dict.fromkeys(problem.values):
        choices = {"": _MEND} | {name: f"The same as {name}" for name in spellings if value}
        choices |= {value: "A level of its own"} if problem.code == "unknown_level" else {}
        meanings[value] = ask.one("unknown name", f'What is "{value}"?', choices)
        if not meanings[value]:
            return False
    for value, name in meanings.items():
        spellings.setdefault(name, []).extend([value] if name != value else [])
    return True


def _too_few(ask: Interview, answers: Answers, problem: Problem) -> bool:
    text = "Is that everyone who sat? A table from so few candidates will be very uncertain."
    if is_whole := ask.yes("too few", text, no=_MEND):
        text = "What is the fewest candidates that a term may have?"
        answers.checks["min_candidates"] = int(ask.number("fewest", text, 2, 50))
    return is_whole


_REMEDIES = {
    "off_scale": [Remedy.SCALE, Remedy.CODE, Remedy.ROUND],
    "not_a_number": [Remedy.CODE],
    "labelled_score": [Remedy.CODE],
    "no_such_option": [Remedy.CODE],
    "negative_item": [Remedy.SCALE, Remedy.CODE],
    "items_over_maximum": [Remedy.SCALE, Remedy.CODE],
    "missing_item": [Remedy.SCALE],
    "fine_step": [Remedy.ROUND],
}
_SETTLERS: dict[str, Callable[[Interview, Answers, Problem], bool]] = {
    **dict.fromkeys(_REMEDIES, _score),
    **dict.fromkeys(("unknown_term", "unknown_subject", "unknown_level"), _unknown_name),
    "decimal": _decimal,
    "empty_cell": _empty_cell,
    "too_few": _too_few,
}
