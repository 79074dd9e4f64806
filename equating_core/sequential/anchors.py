"""What a study knows of an anchor: its items, and sums over sets of them.

No candidate's pattern of answers is here. For a set of items, a term gives only its candidates'
totals on that set, counted beside their score and beside their points on each item.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Scale


class SumsNotKeptError(EquatingError):
    """A forgotten term is asked for a set of items that was never counted."""


# The names of some of an anchor's items.
Items = tuple[str, ...]


@dataclass(frozen=True)
class Item:
    """An anchor's item, with its column in each administration that has it.

    Its `positions` are the middle of its place among a form's questions, from 0 to 1, where known.
    """

    points: float
    columns: Mapping[str, str]
    positions: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Anchor:
    """An anchor test of one subject.

    A link takes the whole of it or, if it is `mapped`, the items that both its ends have. It has no
    `items` if only its totals are known. In the terms that it is `internal_in`, its points are part
    of the subject's score.
    """

    subject: str
    scale: Scale
    items: Mapping[str, Item] = field(default_factory=dict)
    mapped: bool = False
    internal_in: tuple[str, ...] = ()

    def shared(self, *administrations: str) -> Items:
        """The anchor's items that all of these administrations have."""
        return tuple(
            name
            for name, item in self.items.items()
            if all(administration in item.columns for administration in administrations)
        )

    def linking(self, *ends: str) -> Items:
        """The `items` of a link between these ends: none stands for the whole anchor."""
        return self.shared(*ends) if self.mapped else ()

    def is_internal(self, *ends: str) -> bool:
        """Whether the anchor counts towards the score, in a link between these `ends`.

        One end is enough, as the other may give only totals.
        """
        return any(end in self.internal_in for end in ends)

    def scale_of(self, items: Items) -> Scale:
        if not items:
            return self.scale
        lowest, step = min(self.scale.minimum, 0), self.scale.step
        points = sum(self.items[name].points for name in items)
        steps = max(round((points - lowest) / step), 1)
        return Scale(lowest, round(lowest + steps * step, 9), step)


class ItemSet(NamedTuple):
    """Some of an anchor's items in one term. Their sorted columns outlast an item's renaming."""

    anchor: str
    administration: str
    columns: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ByTotal:
    """Candidates counted by their `total` on a set of items, and by some other `points`."""

    total: Floats
    points: Floats
    sizes: Floats


@dataclass(frozen=True, eq=False)
class ItemSums:
    """The totals on a set of items beside the subject's `score`, and beside each of its columns."""

    score: ByTotal
    columns: Mapping[str, ByTotal]
