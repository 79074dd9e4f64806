"""Some candidates' points on one table's items, however they were scored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_contracts.administration import Administration
from data_contracts.plan.keys import FORM
from equating_core.data.scale import Floats, Mask
from equating_core.vocabulary import Key


@dataclass(frozen=True)
class Choices:
    """The option that each candidate has `chosen`, as a place among the `options`, or NaN."""

    chosen: Floats
    options: Sequence[str]
    is_key: Mask


@dataclass(frozen=True)
class Answers:
    """The item points of those `rows` of a batch that belong to one table.

    `points` are by header, with NaN for an empty cell. The `scored` ones are part of the `score`,
    which is NaN for an absence. A question with a key also has its `choices`.
    """

    key: Key
    rows: Mask
    score: Floats
    points: Mapping[str, Floats]
    scored: Sequence[str]
    choices: Mapping[str, Choices] = field(default_factory=dict)


def sittings(labels: pa.Table, among: Mask | None = None) -> Iterator[tuple[Key, Mask]]:
    """Each subject and administration, `among` some rows or all, and which of those are its."""
    among = np.ones(len(labels), dtype=bool) if among is None else among
    sitting = labels.select(["subject", "year", "term"])
    if labels[FORM].null_count < len(labels):
        sitting = sitting.append_column("form", labels[FORM].fill_null(""))
    present = sitting.filter(among).drop_null().group_by(sitting.column_names, use_threads=False)
    for label in present.aggregate([]).to_pylist():
        rows = among.copy()
        for name, value in label.items():
            rows &= pc.equal(sitting[name], value).fill_null(False).to_numpy()
        subject = label.pop("subject")
        yield Key(subject, str(Administration(**label))), rows
