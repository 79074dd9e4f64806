"""What one entry of the plan reads on one sheet of a file of candidates."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from tasks.convert.administrations import administration_column
from tasks.convert.entries import EntryMatch
from tasks.convert.names import LABELS
from tasks.intake.answer_rows import ByCandidate, as_written
from tasks.intake.readers.sheet import Batch, Sheet
from tasks.intake.readers.workbook import Worksheet
from tasks.intake.rows import Extract
from tasks.intake.scoring import Scored, Scorer
from tasks.intake.sources import Source


@dataclass(frozen=True)
class SheetPart:
    """A sheet's rows as one entry scores them, and as they are `copied` to the output.

    `source` is as it was before the options applied.
    """

    match: EntryMatch
    source: Source
    scorer: Scorer
    batches: Sequence[Scored]
    copied: Sequence[Batch]

    @property
    def extract(self) -> Extract:
        return self.scorer.extract

    @property
    def written(self) -> Extract:
        """The sheet's own rows, of which a candidate has several if each is an answer."""
        return as_written(self.extract)

    @property
    def sheet(self) -> Sheet:
        return self.written.sheet

    def by_row(self, by_candidate: pa.Table) -> pa.Table:
        """A candidate's values beside each of their rows."""
        gathered = self.extract.sheet
        return (
            by_candidate.take(gathered.owners)
            if isinstance(gathered, ByCandidate)
            else by_candidate
        )

    @property
    def title(self) -> str | None:
        return self.sheet.title if isinstance(self.sheet, Worksheet) else None

    @property
    def administration_column(self) -> int | None:
        return administration_column(self.sheet.header)

    @property
    def names_administrations(self) -> bool:
        """Whether any cell of the column `administration` names one."""
        tables = (table for batch in self.batches for table in batch.results.values())
        return any(pc.any(pc.not_equal(table["administration"], "")).as_py() for table in tables)

    @property
    def labels_in_cells(self) -> set[str]:
        """Which of subject, year, term and form the sheet has a column for."""
        return self.extract.places.columns.keys() & set(LABELS)

    @property
    def place(self) -> str:
        return f'{self.sheet.name}, sheet "{self.title}"' if self.title else self.sheet.name

    def results(self, subject: str | None) -> pa.Table:
        return pa.concat_tables(batch.results[subject] for batch in self.batches)

    def column(self, at: int) -> pa.ChunkedArray:
        return pa.chunked_array([batch.columns[at] for batch in self.copied])
