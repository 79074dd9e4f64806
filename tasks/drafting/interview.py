"""The order of the questions."""

from collections.abc import Sequence

from data_contracts.problems import listing, refuse
from tasks.drafting import about_columns, about_groups, about_labels, about_scales, about_terms
from tasks.drafting.about_anchors import ask_anchors, ask_item_list
from tasks.drafting.about_files import alike
from tasks.drafting.answers import Answers, common_values, sittings
from tasks.drafting.layout import Layout, Row
from tasks.drafting.links import links
from tasks.drafting.names import Name, literal
from tasks.drafting.questions import Interview
from tasks.drafting.tables import Table


def interview(
    tables: Sequence[Table], others: Sequence[Name], beside: Sequence[str], ask: Interview
) -> Answers:
    """`others` are files and sheets with no table. One `beside` extracts/ may be an item list."""
    answers, every = Answers(), [*others, *(table.name for table in tables)]
    _about_tables(ask, answers, tables, every)
    read = {table.name.file for entry in answers.entries for table in entry.tables}
    unread = sorted({name.file for name in every} - read)
    about_terms.ask_school_years(ask, answers)
    about_terms.ask_terms(ask, answers)
    about_terms.ask_subjects(ask, answers)
    if not answers.subjects:
        cause = "no results were found, with a year, a term, a subject and a score"
        raise refuse(
            "extracts",
            cause,
            "Add the files, or start again with other answers.",
            code="no_extracts",
        )
    for name, keys in answers.covariates.items():
        levels = common_values(answers, "level", name)
        keys["levels"] = {level: [] for level in levels if level != "NA"}
    _about_the_exam(ask, answers)
    _about_scales(ask, answers, [*beside, *unread])
    lists = [subject.settings.get("item_list") for subject in answers.subjects.values()]
    answers.ignore = [literal(file) for file in unread if file not in lists]
    return answers


def _about_tables(
    ask: Interview, answers: Answers, tables: Sequence[Table], every: Sequence[Name]
) -> None:
    covariates: dict[str, str] = {}
    for layout in map(Layout, alike(tables)):
        ask.tell("\n  ".join([f"{listing(list(map(str, layout.names)))}:", *layout.overview()]))
        row = about_columns.ask_row(ask, layout)
        if row is Row.NO_RESULT:
            continue
        if row is Row.COUNT:
            about_columns.ask_count(ask, layout)
        (about_columns.ask_answers if row is Row.ANSWER else about_columns.ask_scores)(ask, layout)
        about_columns.ask_questions(ask, layout)
        for key in ("year", "term", "subject"):
            about_labels.ask_place(ask, layout, key)
        if row is Row.CANDIDATE:
            about_columns.ask_id(ask, layout)
        about_labels.ask_place(ask, layout, "form")
        about_columns.ask_covariates(ask, layout, covariates)
        answers.entries += about_labels.entries(ask, layout, every)
    answers.covariates = {name: {} for name in covariates.values()}


def _about_the_exam(ask: Interview, answers: Answers) -> None:
    ask.tell("Now the exam itself. Your answers decide how the terms are compared.")
    anchors = ask_anchors(ask, answers, sittings(answers))
    histories = about_groups.histories(ask, answers)
    resits = about_groups.ask_resits(ask, answers)
    electives = about_groups.ask_electives(ask, histories)
    compulsory = [history for history in histories if history.subject not in electives]
    for history in histories:
        subject, anchor = answers.subjects[history.subject], anchors.get(history.subject)
        bands = None
        if history.subject in electives and not anchor:
            bands = about_groups.ask_bands(ask, answers, history, compulsory)
        baseline = history.baseline(resits, anchor)
        designs = about_groups.ask_designs(ask, history, baseline, resits, anchor, bands)
        subject.links = list(links(history.held, baseline, designs))
        first_form = next(each for each in history.held if each.whole_term == baseline)
        subject.settings["baseline"] = str(first_form)


def _about_scales(ask: Interview, answers: Answers, lists: Sequence[str]) -> None:
    sats = sittings(answers)
    for name, subject in answers.subjects.items():
        own, baseline = [sat for sat in sats if sat.subject == name], subject.settings["baseline"]
        if subject.has_listed_anchor or any(sat.entry.has_options for sat in own):
            subject.settings |= {
                "item_list": ask_item_list(ask, name, own, lists),
                "step": about_scales.ask_step(ask, name, about_scales.every_score(own)),
                "pass_score": about_scales.ask_pass_score(ask, name, baseline),
            }
        else:
            subject.settings |= about_scales.ask_scale(ask, name, baseline, own)
    about_scales.ask_absences(ask, answers, sats)
