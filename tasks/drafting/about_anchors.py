"""The questions about items that forms share, and about the item list."""

from collections.abc import Sequence
from enum import Enum

from data_contracts.administration import Administration
from tasks.drafting import links
from tasks.drafting.about_scales import ask_ends, ask_step
from tasks.drafting.answers import Answers, Blank, Entry, Sat
from tasks.drafting.columns import Column, shown
from tasks.drafting.layout import Layout
from tasks.drafting.links import PREVIOUS, PREVIOUS_YEAR, Design
from tasks.drafting.questions import Interview, listing

ITEM_LIST = (
    "A sheet with a row for each question of each form, in their printed order, and the columns "
    "administration, column, item, points and key."
)


class Shared(Enum):
    NOTHING = "No, or the files do not show them"
    COLUMN = "Yes: every form has the same ones, and a column has their score"
    CHAIN = "Yes, with the term before: an item list names them"
    YEARLY = "Yes, with the same term a year before: an item list names them"


def ask_anchors(ask: Interview, answers: Answers, sats: Sequence[Sat]) -> dict[str, Design | None]:
    """The link that its common items give each subject. An anchor ceases to be a subject."""
    possible = {name: name for name in answers.subjects if len(_ways(answers, name, sats)) > 1}
    text = "In which subjects do the forms share items?"
    sharing = ask.several("sharing", text, possible, "In none") if len(possible) > 1 else possible
    return {
        name: _ask_anchor(ask, answers, name, sats) for name in sharing if name in answers.subjects
    }


def _ways(answers: Answers, subject: str, sats: Sequence[Sat]) -> dict[Shared | str, str]:
    """How the files could show a subject's common items."""
    entries, ways = _entries(sats, subject), [Shared.NOTHING]
    if all(_spare(entry) and subject in {*entry.scores, *entry.items} for entry in entries):
        ways.append(Shared.COLUMN)
    if all(entry.items or _has_answers(entry) for entry in entries):
        ways += [Shared.CHAIN, Shared.YEARLY] if len(answers.terms) > 1 else [Shared.YEARLY]
    choices: dict[Shared | str, str] = {way: way.value for way in ways}
    if all("candidate_id" in entry.columns or len(entry.scores) > 1 for entry in entries):
        others = (other for other in answers.subjects if other != subject)
        choices |= {
            other: f'Yes: their score is given as the subject "{other}"' for other in others
        }
    return choices


def _ask_anchor(
    ask: Interview, answers: Answers, subject: str, sats: Sequence[Sat]
) -> Design | None:
    match ask.one(
        "anchor", f"Do the forms of {subject} share items?", _ways(answers, subject, sats)
    ):
        case Shared.NOTHING:
            return None
        case Shared.CHAIN:
            return links.anchored(to=PREVIOUS)
        case Shared.YEARLY:
            return links.anchored(to=PREVIOUS_YEAR)
        case Shared.COLUMN:
            name, cells = f"{subject}_anchor", set[str]()
            for entry in _entries(sats, subject):
                spare, text = _spare(entry), "Which column has the score on the shared items?"
                header = ask.one(f"anchor column: {subject}", text, shown(spare), reuse=True)
                entry.scores[name] = header
                cells.update(*(column.values for column in spare if column.header == header))
            settings = {}
        case name:
            settings = answers.subjects.pop(name).settings
            cells = {cell for sat in sats if sat.subject == name for cell in sat.scores}
    what = f"the shared items of {subject}"
    settings |= ask_ends(ask, what, cells) | ask_step(ask, what, cells)
    is_internal = ask.yes("internal", f"Are their points a part of the score in {subject}?")
    answers.anchors[name] = {"subject": subject, **settings, "internal": is_internal}
    return links.anchored(anchor=name)


def ask_item_list(
    ask: Interview, subject: str, held: Sequence[Administration], files: Sequence[str]
) -> str:
    names = listing(list(map(str, held)))
    ask.tell(f"{subject} needs an item list. {ITEM_LIST} Its administrations are {names}.")
    choices = {**{file: file for file in files}, Blank(ITEM_LIST): "I have yet to write it"}
    return ask.one("item list", f"Which file is the item list of {subject}?", choices)


def _entries(sats: Sequence[Sat], subject: str) -> list[Entry]:
    return list(dict.fromkeys(sat.entry for sat in sats if sat.subject == subject))


def _spare(entry: Entry) -> list[Column]:
    layout = Layout(entry.tables)
    layout.entry = entry
    return [] if "count" in entry.columns else layout.free(lambda column: column.has_scores)


def _has_answers(entry: Entry) -> bool:
    return "item" in entry.columns or bool(Layout(entry.tables).runs)
