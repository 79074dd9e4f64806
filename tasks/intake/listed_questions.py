"""Scoring a paper by its item list: each answer by its key, and each question by its status."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.plan.item_lists import ItemList, Question
from data_contracts.plan.keys import ITEM
from data_contracts.problems import Problem, Tally
from data_contracts.spelling import fold
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key
from tasks.intake import cells
from tasks.intake.answers import Answers, Choices, sittings
from tasks.intake.item_points import some_of
from tasks.intake.marks import Marks
from tasks.intake.parsing import UNREADABLE_YEAR
from tasks.intake.readers.sheet import Lines
from tasks.intake.rows import Cells

_RUNS_OF_OPTIONS = "abcdefgh", "123456789"
_MANY = 50  # candidates, of whom some answer even the last question of a long paper
_FOLLOWING = {"total_disagrees", "unanswered", "unlisted_term"}


def options_of(listed: ItemList) -> list[str]:
    """The list's keys, and the letters or digits below them, since no key need be one of those."""
    keys = {key for questions in listed.values() for each in questions for key in each.keys}
    for run in _RUNS_OF_OPTIONS:
        if len(held := keys.intersection(run)) > 1:  # a lone F goes with T
            keys.update(run[: run.index(max(held))])
    return sorted(keys)


class ListedQuestions:
    """Scores a sheet's rows of the listed forms. `papers` are the forms that it has met."""

    def __init__(self, marks: Marks, totals_suffice: bool) -> None:
        self._marks, self._totals_suffice = marks, totals_suffice
        self._sheet, self._places = marks.extract.sheet, marks.extract.places
        self._plan, self._lists = marks.extract.layout.plan, marks.extract.layout.item_lists
        self.papers: dict[Key, Sequence[Question]] = {}
        self._refused: dict[tuple[str, str, str], Tally] = defaultdict(Tally)
        self._unmarked = Tally()
        self._candidates = Counter[Key]()
        self._unanswered: dict[Key, list[str]] = {}
        self._is_by_answer = ITEM in self._places.columns

    def answers(
        self, rows: Cells, labels: pa.Table, score: str | None, totals: Floats | None
    ) -> Iterator[Answers]:
        """For each listed form among the rows. Any `totals` in the file must agree."""
        for key, chosen in sittings(labels) if self._lists else ():
            listed = self._lists.get(key.subject, {})
            if key.administration not in listed:
                self._check_form(rows, key, chosen, listed, totals)
                continue
            paper = listed[key.administration]
            if self._is_given_by_total(paper) and totals is not None:
                continue
            own = None if totals is None else totals[chosen]
            answers = self._score(rows, key, chosen, paper, own)
            self.papers[key] = paper
            self._check_columns(rows, answers, paper, score)
            self._note_unanswered(answers)
            if own is not None:
                self._check_totals(rows.lines[chosen], answers, own)
            yield answers

    def _is_given_by_total(self, paper: Sequence[Question]) -> bool:
        """A total may count a question that was set aside, so it serves only if none was."""
        is_plain = all(each.is_marked and each.is_scored for each in paper)
        has_questions = any(fold(each.column) in self._places.questions for each in paper)
        return self._totals_suffice and is_plain and not has_questions

    def _score(
        self, rows: Cells, key: Key, chosen: Mask, paper: Sequence[Question], totals: Floats | None
    ) -> Answers:
        """Those who have no answer to any question, and no total, are absent."""
        marks, options = self._marks, options_of(self._lists[key.subject])
        lowest = min(0, self._plan.subjects[key.subject].min_score)
        sat = np.zeros(chosen.sum(), dtype=bool) if totals is None else ~np.isnan(totals)
        points: dict[str, Floats] = {}
        choices: dict[str, Choices] = {}
        for question in (each for each in paper if fold(each.column) in self._places.questions):
            at = self._places.questions[fold(question.column)]
            if not question.is_marked:
                read = marks.read(rows, at, chosen, partial(_anything, marks))
            elif question.keys:
                labels = self._sheet.labels.get(at, {})
                read = marks.read(rows, at, chosen, partial(_option, marks, options, labels))
                is_key = np.array([option in question.keys for option in options])
                choices[question.column] = Choices(read, options, is_key)
                points[question.column] = _by_key(read, is_key * question.points)
            else:
                read = marks.points(rows, at, chosen, partial(_within, marks, lowest, question))
                points[question.column] = read
            sat |= ~np.isnan(read)
        marked = [np.isnan(points[column]) for column in points.keys() - choices.keys()]
        self._unmarked.add(rows.lines[chosen][sat & np.any(marked, axis=0)])
        total = np.full(
            len(sat), sum(each.points for each in paper if each.status == "credited"), float
        )
        scored = [each.column for each in paper if each.is_scored and each.column in points]
        for column in scored:
            total += np.nan_to_num(points[column])
        return Answers(key, chosen, np.where(sat, total.round(9), np.nan), points, scored, choices)

    def _check_columns(
        self, rows: Cells, answers: Answers, paper: Sequence[Question], score: str | None
    ) -> None:
        """The sheet has each question whose answer counts, and no answers that the form lacks."""
        name = " ".join(answers.key)
        lacking = [q.column for q in paper if q.is_marked and q.column not in answers.points]
        if lacking:
            cause = f"it lacks {some_of(lacking)}, which the item list gives {name}"
            remedy = "Correct the file or the list."
            if self._is_by_answer:
                remedy += " If it was left unanswered, add a row for it with an empty answer."
            elif not answers.points:
                remedy += " If each row is one answer, name the questions' column as columns.item."
            self._refused[cause, remedy, "listed_column"].add([])
        listed = {fold(question.column) for question in paper}
        forms = self._lists[answers.key.subject].values()
        of_any_form = {fold(question.column) for form in forms for question in form}
        columns = [at for header, at in self._places.questions.items() if header in of_any_form]
        columns += self._places.scores[score] if score in self._places.summed else ()
        for at in dict.fromkeys(columns):
            if fold(header := self._sheet.header[at]) not in listed:
                lines = self._answered(rows, answers.rows, [at])
                cause = f'the question "{header}" is answered, but the item list of {name} lacks it'
                remedy = "Correct the file, or list it, as withdrawn if it does not count."
                self._refuse(lines, cause, remedy, "unlisted_question")

    def _note_unanswered(self, answers: Answers) -> None:
        self._candidates[answers.key] += int((~np.isnan(answers.score)).sum())
        so_far = self._unanswered.get(answers.key, answers.scored)
        self._unanswered[answers.key] = [c for c in so_far if np.isnan(answers.points[c]).all()]

    def _check_unanswered(self) -> None:
        """A question that none of a form's many candidates answered was lost, or never asked."""
        for key, columns in self._unanswered.items():
            if columns and (count := self._candidates[key]) >= _MANY:
                cause = (
                    f"none of its {count:,} candidates of {' '.join(key)} has an answer to "
                    f"{some_of(columns)}"
                )
                remedy = "Correct the file or the list. If it does not count, list it as withdrawn."
                self._refused[cause, remedy, "unanswered"].add([])

    def _check_totals(self, lines: Lines, answers: Answers, totals: Floats) -> None:
        step = self._plan.subjects[answers.key.subject].step
        agrees = np.isclose(totals, answers.score, rtol=0, atol=step / 4, equal_nan=True)
        cause = "the score is not what the answers earn by the item list"
        remedy = (
            "Correct the file or the list. If the score dates from before a question was set "
            'aside or a key was corrected, name the questions under "items" in its place.'
        )
        self._refuse(lines[~agrees], cause, remedy, "total_disagrees")

    def _check_form(
        self, rows: Cells, key: Key, chosen: Mask, listed: ItemList, totals: Floats | None
    ) -> None:
        """A term that the list has must have its forms there too, since their keys may differ."""
        forms = [n for n in listed if f"{key[1]}-".startswith(f"{self._plan.whole_term(n)}-")]
        if forms:
            cause = f"the row is of {' '.join(key)}, but the item list has {', '.join(forms)}"
            remedy = "List each form under its own name, and give each row its form (columns.form)."
            columns = list(self._places.questions.values())
            lines = self._answered(rows, chosen, columns)
            if totals is not None:
                lines = np.union1d(lines, rows.lines[chosen & ~np.isnan(totals)])
            self._refuse(lines, cause, remedy, "unlisted_form")

    def placed(self, rows: Cells, labels: pa.Table, among: Mask) -> Mask:
        """Those `among` the rows whose paper is known. Refuses the answers of the others."""
        if not (self._lists and self._places.questions and among.any()):
            return among
        is_known = {
            "subject": pc.is_in(labels["subject"], pa.array([*self._plan.tests])),
            "year": pc.not_equal(labels["year"], UNREADABLE_YEAR).fill_null(False),
            "term": pc.is_in(labels["term"], pa.array([*self._plan.terms])),
        }
        for name, known in is_known.items():
            lines = self._answered(rows, among & ~known.to_numpy(), self._places.questions.values())
            cause = f"the {name} is missing or unknown, so the answers cannot be scored"
            remedy = f'Correct it, or give the {name} in the plan under "columns" or "constants".'
            self._refuse(lines, cause, remedy, "unknown_paper")
            among = among & known.to_numpy()
        return among

    def refuse_unlisted(self, rows: Cells, labels: pa.Table, unlisted: Mask) -> None:
        """For rows that nothing but a list could score."""
        for key, chosen in sittings(labels, unlisted):
            lines = self._answered(rows, chosen, self._places.questions.values())
            cause = f"the row has no score, and no item list has {' '.join(key)}"
            remedy = 'Add that paper to the list, or name its "items" or its score in the plan.'
            self._refuse(lines, cause, remedy, "unlisted_term")

    def _answered(self, rows: Cells, chosen: Mask, columns: Iterable[int]) -> Lines:
        """The lines of the chosen rows that have an answer in any of these columns."""
        found = [np.arange(0)]
        for at in columns if chosen.any() else ():
            read = self._marks.read(rows, at, chosen, partial(_anything, self._marks))
            found.append(self._sheet.cell_lines(at, rows.lines)[chosen][~np.isnan(read)])
        return np.unique(np.concatenate(found))

    def _refuse(self, lines: Lines, cause: str, remedy: str, code: str) -> None:
        if len(lines):
            self._refused[cause, remedy, code].add(lines)

    def problems(self) -> Iterator[Problem]:
        """Without those that may only follow from another."""
        self._check_unanswered()
        codes = {code for _, _, code in self._refused}
        has_cause = codes - _FOLLOWING or self._marks.extract.parsing.invalid
        for (cause, remedy, code), rows in self._refused.items():
            if not (has_cause and code in _FOLLOWING):
                yield rows.problem(cause, remedy, self._sheet.name, self._sheet.unit, code=code)

    def warnings(self) -> Iterator[str]:
        if self._unmarked.total:
            yield (
                f"{self._sheet.places(self._unmarked)}: some questions without a key are empty, "
                "and count as 0 points. Check that the marking is complete."
            )


def _by_key(options: Floats, worth: Floats) -> Floats:
    is_empty = np.isnan(options)
    return np.where(is_empty, np.nan, worth[np.where(is_empty, 0, options).astype(int)])


def _anything(marks: Marks, text: str) -> float | None:
    """Of a question that does not count, it matters only whether it was answered."""
    return None if marks.number(text) is None else 0.0


def _option(marks: Marks, options: Sequence[str], labels: Mapping[str, str], text: str) -> object:
    """An answer's place among the options, by its value label or else by its own text."""
    readings = labels.get(text, text), text
    for option in map(fold, readings):
        if option in options:
            return float(options.index(option))
    if any(marks.number(reading) is None for reading in readings):
        return None
    remedy = (
        'Correct the file. If it is a code for no answer or for several, list it under "missing", '
        "and it earns 0. If the column holds points, leave its key out of the item list."
    )
    return cells.Invalid("that is no option of this paper", remedy, "no_such_option")


def unkeyed_points(marks: Marks, text: str) -> object:
    """Parse an item's points. The refusal of a word says that an option needs a key."""
    value = marks.number(text)
    if isinstance(value, cells.Invalid) and value.code == "not_a_number":
        remedy = (
            f"{value.remedy} If it is an option, give the question its key in an item list, "
            "under this administration."
        )
        return cells.Invalid(value.cause, remedy, value.code)
    return value


def _within(marks: Marks, lowest: float, question: Question, text: str) -> object:
    value = unkeyed_points(marks, text)
    if isinstance(value, float) and not lowest <= value <= question.points:
        cause = f"by the item list it runs from {lowest:g} to {question.points:g}"
        remedy = (
            'Correct the file or the list. If it is a code for no answer, list it under "missing".'
        )
        return cells.Invalid(cause, remedy, "item_off_scale")
    return value
