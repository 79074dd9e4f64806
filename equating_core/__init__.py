"""Kernel equating on count tables: tabulate, presmooth, choose a design, equate, compare.

The names in `__all__` are the public interface. The modules beneath them are not.
"""

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Scale
from equating_core.data.tables import ScoreTable
from equating_core.kernel.designs import (
    chained_anchor,
    counterbalanced,
    equivalent_groups,
    nonequivalent_groups,
    single_group,
)
from equating_core.kernel.equating import Comparison, Equating, chain, compare, equate
from equating_core.sequential.one_call import sequential_equate
from equating_core.smoothing.presmoothing import presmooth

__all__ = [
    "Comparison",
    "Equating",
    "EquatingError",
    "Scale",
    "ScoreTable",
    "chain",
    "chained_anchor",
    "compare",
    "counterbalanced",
    "equate",
    "equivalent_groups",
    "nonequivalent_groups",
    "presmooth",
    "sequential_equate",
    "single_group",
]
