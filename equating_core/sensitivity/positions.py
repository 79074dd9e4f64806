"""Where an anchor's items stood in the two forms of a link.

An item tends to be harder late in a paper than early. If all of an anchor's items move together,
no comparison among them shows it, and the link takes the change for one in the candidates.
"""

import statistics
from dataclasses import dataclass

from equating_core.sequential.study import Link, Study


@dataclass(frozen=True)
class AnchorMove:
    """The mean position of a link's items at each of its ends, from 0 (first) to 1 (last)."""

    administration: str
    target: str
    anchor: str
    new_position: float
    reference_position: float

    @property
    def distance(self) -> float:
        """How far the items moved, rounded so that a move of exactly a limit is not over it."""
        return round(abs(self.new_position - self.reference_position), 9)


def anchor_move(study: Study, administration: str, link: Link) -> AnchorMove | None:
    """How far a link's items moved. None if it has no anchor, or their positions are not known."""
    if link.anchor is None:
        return None
    anchor, ends = study.anchors[link.anchor], (administration, link.target)
    placed = [name for name in link.items if anchor.items[name].positions.keys() >= set(ends)]
    # A link through a whole anchor need not know which item is which.
    items = [anchor.items[name] for name in (placed if link.items else anchor.items)]
    new, reference = ([i.positions[end] for i in items if end in i.positions] for end in ends)
    if not (new and reference):
        return None
    return AnchorMove(*ends, link.anchor, statistics.fmean(new), statistics.fmean(reference))


def moves_in_chain(
    study: Study, subject: str, administration: str, limit: float
) -> list[AnchorMove]:
    """The links of a table's chain whose items moved by more than `limit`, its own first."""
    forms = study.subjects[subject]
    moves = (anchor_move(study, name, forms.links[name]) for name in forms.chain(administration))
    return [move for move in moves if move and move.distance > limit]
