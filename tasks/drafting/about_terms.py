"""The questions that name the terms and the subjects, from what the files call them."""

from collections import defaultdict

from data_contracts.administration import form_order
from data_contracts.problems import listing
from data_contracts.spelling import fold, school_years, year_within
from tasks.drafting.answers import Answers, Subject, common_values, sittings
from tasks.drafting.questions import Interview


def ask_school_years(ask: Interview, answers: Answers) -> None:
    for entry in answers.entries:
        years = {year_within(result.year) or "" for result in entry.results()}
        years |= {word for table in entry.tables for word in table.name.words}
        if found := sorted(filter(school_years, years)):
            choices = {end: str(year) for end, year in school_years(found[0]).items()}
            text = f"Which year should name the school year {found[0]}?"
            entry.settings["school_year"] = ask.one("school year", text, choices, reuse=True)


def ask_terms(ask: Interview, answers: Answers) -> None:
    spellings: dict[str, set[str]] = defaultdict(set)
    for cell in common_values(answers, "term"):
        spellings[_without_year(cell)].add(cell)
    left = {name: name for name in spellings}
    while left:
        which = "next" if answers.terms else "first"
        text = (
            f"Of the terms that the files date to the same year, which is held {which}? "
            "If it has several names, mark them all."
        )
        name, *others = ask.several("term order", text, left)
        cells = {cell for each in (name, *others) for cell in spellings[each]}
        answers.terms[name] = sorted(cell for cell in cells if fold(cell) != fold(name))
        left = {each: each for each in left if each not in (name, *others)}


def _without_year(cell: str) -> str:
    """June, of "June 2024"."""
    return cell.replace(year_within(cell) or "", "").strip(" -_./") or cell


def ask_subjects(ask: Interview, answers: Answers) -> None:
    """Two names that no term has together may be one subject's."""
    answers.subjects = {name: Subject() for name in common_values(answers, "subject")}
    held = defaultdict(set)
    for sat in sittings(answers):
        held[sat.subject].add(sat.administration.whole_term)
    answers.subjects, names = {}, {}
    for name, terms in sorted(held.items(), key=lambda each: form_order(each[0])):
        apart = [other for other in answers.subjects if not terms & held[other]]
        text = f"Is {name} another name for {listing(apart)}?"
        same = ask.one("same subject", text, {name: "No", **{o: f"Yes: {o}" for o in apart}})
        subject = answers.subjects.setdefault(same, Subject())
        if same != name:
            subject.settings.setdefault("spellings", []).append(name)
            held[same] |= terms
        names[fold(name)] = same
    for entry in answers.entries:
        entry.rename_subjects(names)
