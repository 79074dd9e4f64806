"""An administration's candidates as counts, which is also how a forgotten year is kept."""

from pydantic import Field

from data_contracts.administration import year_of
from data_contracts.manifest import Record


class CarriedScores(Record):
    """Each profile's latest score in another subject, and where it was earned."""

    administration: list[str | None]
    score: list[float | None]


class ResitCount(Record):
    earlier_administration: str
    earlier_score: float
    score: float
    candidates: int


class TotalCounts(Record):
    """Candidates by their `total` on some items and by other `points`, as parallel lists."""

    total: list[float]
    points: list[float]
    candidates: list[int]


class ItemSumCounts(Record):
    """The totals on some of an anchor's items, beside the subject's score and beside each item.

    `columns` are the items' folded headers, in sorted order.
    """

    score: TotalCounts
    columns: dict[str, TotalCounts]


class AnchorCounts(Record):
    """Candidates by their score on an anchor and in its subject, as parallel lists.

    `headers` has each set of items that a file gave it from, and it is `internal` if they seem to
    be part of the subject's score. `sums` are over all of them, then over the sets that were used.
    `questions` are the folded headers of the subject's whole form, in order, if that is known.
    """

    read: int
    absent: int
    anchor_score: list[float]
    score: list[float]
    candidates: list[int]
    headers: list[list[str]] = Field(default_factory=list)
    internal: bool = False
    sums: list[ItemSumCounts] = Field(default_factory=list)
    questions: list[str] = Field(default_factory=list)


class SubjectCounts(Record):
    """One subject's results in an administration, by profile.

    The lists run in parallel over the profiles, with None where a profile has no such value.
    """

    read: int
    absent: int
    score: list[float | None]
    levels: dict[str, list[str | None]]
    carried: dict[str, CarriedScores]
    resits: list[ResitCount]
    anchors: dict[str, AnchorCounts] = Field(default_factory=dict)


class Counts(Record):
    """Candidates by distinct profile, over subjects that serve as each other's covariates."""

    administration: str
    sizes: list[int]
    subjects: dict[str, SubjectCounts]

    @property
    def year(self) -> int:
        return year_of(self.administration)

    def without_anchors(self) -> "Counts":
        subjects = {n: each.model_copy(update={"anchors": {}}) for n, each in self.subjects.items()}
        return self.model_copy(update={"subjects": subjects})

    @property
    def carried_from(self) -> set[str]:
        """The administrations in which candidates earned their scores on a measured covariate."""
        carried = (each for subject in self.subjects.values() for each in subject.carried.values())
        return {name for each in carried for name in set(each.administration) if name}

    @property
    def first_year(self) -> int:
        """The earliest year of any score here, carried scores and earlier sittings included."""
        names = {self.administration, *self.carried_from}
        for subject in self.subjects.values():
            names.update(pair.earlier_administration for pair in subject.resits)
        return min(map(year_of, names))
