"""The questions about items that forms share, and about the item list."""

from collections.abc import Sequence
from enum import Enum

from data_contracts.problems import listing
from tasks.drafting import links
from tasks.drafting.about_scales import ask_anchor_scale
from tasks.drafting.answers import Answers, Blank, Entry, Link, Sat
from tasks.drafting.columns import Column, columns_of, shown
from tasks.drafting.links import PREVIOUS, PREVIOUS_YEAR
from tasks.drafting.questions import Interview

ITEM_LIST = (
    "A sheet with a row for each question of each form, in their printed order, and the columns "
    "administration, column, item, points and key."
)


class Shared(Enum):
    NOTHING = "No, or the files do not show them"
    COLUMN = "Yes: every form has the same ones, and a column has their score"
    CHAIN = "Yes, with the term before: an item list names them"
    YEARLY = "Yes, with the same term a year before: an item list names them"


def ask_anchors(ask: Interview, answers: Answers, sats: Sequence[Sat]) -> dict[str, Link | None]:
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
    if all(entry.items or entry.questions or "item" in entry.columns for entry in entries):
        ways += [Shared.CHAIN, Shared.YEARLY] if len(answers.terms) > 1 else [Shared.YEARLY]
    choices: dict[Shared | str, str] = {way: way.value for way in ways}
    if all("candidate_id" in entry.columns or len(entry.scores) > 1 for entry in entries):
        others = (other for other in answers.subjects if other != subject)
        choices |= {
            other: f'Yes: their score is given as the subject "{other}"' for other in others
        }
    return choices


def _ask_anchor(ask: Interview, answers: Answers, subject: str, sats: Sequence[Sat]) -> Link | None:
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
    settings |= ask_anchor_scale(ask, subject, cells)
    is_internal = ask.yes("internal", f"Are their points a part of the score in {subject}?")
    answers.anchors[name] = {"subject": subject, **settings, "internal": is_internal}
    return links.anchored(anchor=name)


def ask_item_list(ask: Interview, subject: str, sats: Sequence[Sat], files: Sequence[str]) -> str:
    names = listing(list(dict.fromkeys(str(sat.administration) for sat in sats)))
    ask.tell(f"{subject} needs an item list. {ITEM_LIST} Its administrations are {names}.")
    choices = {**{file: file for file in files}, Blank(ITEM_LIST): "I have yet to write it"}
    return ask.one("item list", f"Which file is the item list of {subject}?", choices)


def _entries(sats: Sequence[Sat], subject: str) -> list[Entry]:
    return list(dict.fromkeys(sat.entry for sat in sats if sat.subject == subject))


def _spare(entry: Entry) -> list[Column]:
    """The unread columns that could hold an anchor's score."""
    taken = {*entry.used, *entry.questions}
    found = [c for c in columns_of(entry.tables) if c.has_scores and c.header not in taken]
    return [] if "count" in entry.columns else found
