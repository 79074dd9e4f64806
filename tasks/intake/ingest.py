"""Loading every extract into a new warehouse."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from data_contracts.manifest import Flag, Paper, Reading, SetAside
from data_contracts.plan.item_lists import Question
from data_contracts.plan.keys import FORM
from data_contracts.problems import Problem, Refusal, refuse
from equating_core.vocabulary import Key
from tasks.intake import loaded_rows, unread
from tasks.intake.anchor_items import AnchorItems
from tasks.intake.answer_rows import as_written, by_candidate
from tasks.intake.fine_steps import too_fine_steps
from tasks.intake.forms import settle_forms
from tasks.intake.formulas import uncalculated
from tasks.intake.item_points import ItemPoints, incomplete, table_items
from tasks.intake.item_rest import ItemRestCorrelations
from tasks.intake.layout import Layout
from tasks.intake.loading import load
from tasks.intake.opening import ScoreColumn, claim, sheet_sources
from tasks.intake.plans import item_lists
from tasks.intake.readers.delimited import Delimited
from tasks.intake.readers.files import open_sheet
from tasks.intake.readers.sheet import Misread
from tasks.intake.rows import Extract
from tasks.intake.scoring import Scorer
from tasks.intake.sources import Inputs, Source
from tasks.intake.warehouse import Warehouse, quoted

_IDLE_ENTRY = (
    "extracts[{}] in the plan reads nothing: no file matches it, or an entry before it takes its "
    'files or its scores. Check its "files", unless they are forgotten or still to come.'
)
# Files with these problems can still be read, and may have been read rightly. So a release that
# was published in spite of one can be recomputed.
_DOUBTS = {
    "above_header",
    "fine_step",
    "items_over_maximum",
    "labelled_score",
    "maybe_uncalculated",
    "missing_item",
    "negative_item",
    "other_items",
    "swallowed_row",
    "unchecked_format",
    "uneven_row",
    "unnamed_counts",
    "unnamed_field",
    "unowned_answers",
    "unread_sheet",
}


@dataclass
class Ingested:
    """What reading the extracts found, with problems to which validation adds its own.

    `faults` are a published release's problems that do not keep it from being recomputed.
    `misread` has, by file, what earlier versions accepted but read wrongly.
    `unread_years` has, by workbook, the years that its unread sheets seem to hold.
    """

    readings: list[Reading] = field(default_factory=list)
    papers: list[Paper] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    faults: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    suspect_keys: list[Flag] = field(default_factory=list)
    misread: dict[str, set[Misread]] = field(default_factory=dict)
    unread_years: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))


def ingest(inputs: Inputs, warehouse: Warehouse, scratch: Path) -> Ingested:
    intake = _Intake(inputs, warehouse, scratch)
    found, idle_entries = intake.found, set(range(1, len(inputs.plan.extracts) + 1))
    for number, source in enumerate(sheet_sources(inputs, scratch, found.problems)):
        try:
            if not intake.add(number, source):
                continue
        except Refusal as refusal:
            for table in ("entries", "answers", "summed"):
                warehouse.execute(f"DELETE FROM {table} WHERE source = ?", number)
            intake.note(refusal.problems)
        idle_entries.discard(source.entry)
    found.warnings += [_IDLE_ENTRY.format(entry) for entry in sorted(idle_entries)]
    intake.finish()
    return found


class _Intake:
    """What the sheets that were read so far have shown."""

    def __init__(self, inputs: Inputs, warehouse: Warehouse, scratch: Path) -> None:
        self._plan, self._warehouse, self._scratch = inputs.plan, warehouse, scratch
        self._excused = _DOUBTS if inputs.recorded else set()
        self.found = Ingested(warnings=list(inputs.warnings))
        self._item_lists, self._listed = item_lists(inputs), dict[Key, Sequence[Question]]()
        self._first_names: dict[object, str] = {}
        self._score_columns: set[ScoreColumn] = set()
        self._items: dict[Key, list[ItemPoints]] = defaultdict(list)
        self._correlations = ItemRestCorrelations()
        self._without_forms: dict[int, str] = {}

    def add(self, number: int, source: Source) -> bool:
        """Load one sheet, or refuse it whole. False if an earlier entry has read its scores."""
        if source.path.stat().st_size:
            self._check_new(source.path, source.name)
        layout = Layout(self._plan, source, self._item_lists)
        sheet = open_sheet(source.path, source.name, source.extracts, layout, self._scratch)
        extract = Extract(layout, sheet)
        if not claim(self._score_columns, extract):
            return False
        sheet.misread |= self.found.misread.get(source.name, set())
        self.found.misread[source.name] = sheet.misread
        sheet.misread.update([Misread.SECOND_ENTRY] if source.again else [])
        self.found.unread_years[source.name] |= sheet.unread_years
        self._stop_at([*sheet.problems, *uncalculated(extract, extract.places.needed)])
        self.note(unread.above_header(extract, any_full_row=False))
        extract = by_candidate(extract)
        scorer = Scorer(extract)
        anchors = AnchorItems(scorer)
        load(self._warehouse, number, scorer, anchors, self._correlations)
        self._stop_at([*sheet.problems, *unread.unnamed_counts(extract)])
        if extract.rows and "candidate_id" not in extract.places.columns:
            # With ids, a copy shows up as duplicate candidates.
            self._check_new(self._digest(number, extract), source.name)
        if source.again and "count" not in extract.places.columns:
            loaded_rows.check_one_score_a_row(self._warehouse, extract)
        self.note(
            [*scorer.problems(), *anchors.problems, *uncalculated(extract, scorer.marks.used)]
        )
        self.note(unread.unowned_answers(extract, scorer.odd_rows.unowned, anchors.columns))
        self.found.warnings += [*scorer.warnings(), *anchors.warnings()]
        self.found.warnings += loaded_rows.row_of_totals(self._warehouse, number, extract)
        self.found.readings.append(_reading(scorer))
        says_form = FORM in {*extract.places.columns, *layout.constants, *source.captured}
        if layout.form_header and not says_form:
            self._without_forms[number] = layout.form_header
        for key, items in scorer.items.items():
            self._items[key].append(items)
        self._listed |= scorer.listed.papers
        return True

    def finish(self) -> None:
        """Check and mend what only all the sheets together show."""
        found, plan, warehouse = self.found, self._plan, self._warehouse
        for key, sheets in self._items.items():
            if key.subject in plan.subjects:
                items = table_items(sheets)
                found.papers.append(
                    Paper(**key._asdict(), items=[*items], highest=[*items.values()])
                )
                if not any(problem.file == s.file for problem in found.problems for s in sheets):
                    self.note(incomplete(plan, sheets))
        found.papers += [_paper(key, questions) for key, questions in self._listed.items()]
        if not found.problems:
            self.note(too_fine_steps(plan, warehouse))
        widths = Counter((column.file, column.unit) for column in self._score_columns)
        wide = {file for (file, _), n in widths.items() if n > 1} - {p.file for p in found.problems}
        found.warnings += loaded_rows.restore_leading_zeros(warehouse)
        if plan.has_forms:
            self.note(settle_forms(plan, warehouse, self._without_forms))
        found.warnings += loaded_rows.drop_empty_columns(warehouse, wide, plan)
        found.warnings = list(dict.fromkeys(found.warnings))
        found.suspect_keys = list(self._correlations.flags())

    def note(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            noted = self.found.faults if problem.code in self._excused else self.found.problems
            if problem not in noted:
                noted.append(problem)

    def _stop_at(self, problems: Collection[Problem]) -> None:
        """Refuse the sheet at once for problems that would make its others misleading."""
        if any(problem.code not in self._excused for problem in problems):
            raise Refusal(*problems)
        self.note(problems)

    def _check_new(self, content: object, name: str) -> None:
        if (twin := self._first_names.setdefault(content, name)) != name:
            cause = f"it is the same file as {twin}, a duplicate"
            raise refuse(name, cause, "Remove one of them.", code="duplicate_file")

    def _digest(self, source: int, extract: Extract) -> str:
        """Hash a sheet's results, with the same outcome in any format and order."""
        ignored = ", ".join(map(quoted, ["source", "source_line", *extract.layout.spare]))
        content = f"count(*), sum(hash(*COLUMNS(* EXCLUDE ({ignored}))))::VARCHAR"
        return str(self._warehouse.rows(f"SELECT {content} FROM entries WHERE source = ?", source))


def _paper(key: Key, questions: Sequence[Question]) -> Paper:
    """What a release records of a listed form, which is never a key."""
    set_aside = [
        SetAside(column=each.column, item=each.item, status=each.status, reason=each.reason)
        for each in questions
        if each.status
    ]
    scored = [question.column for question in questions if question.is_scored]
    return Paper(**key._asdict(), items=scored, set_aside=set_aside)


def _reading(scorer: Scorer) -> Reading:
    extract = as_written(scorer.extract)
    sheet = extract.sheet
    notes = [
        f"{subject or 'score'} is the sum of {len(at)} items, "
        f"{sheet.header[at[0]].strip()} to {sheet.header[at[-1]].strip()}"
        for subject, at in extract.places.scores.items()
        if subject in extract.places.summed and scorer.items
    ]
    notes += ["a row for each answer"] if extract is not scorer.extract else []
    notes += ["scored by the item list"] if scorer.listed.papers else []
    return Reading(
        path=sheet.name,
        format="; ".join([sheet.format, *notes]),
        encoding=sheet.encoding if isinstance(sheet, Delimited) else None,
        rows=extract.rows,
        empty_rows=sheet.empty_rows,
        title_rows=len(sheet.titles),
    )
