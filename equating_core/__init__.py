"""Kernel equating on count tables: tabulate, presmooth, choose a design, equate, compare.

The names in `__all__` are the public interface. The modules beneath them are not.
"""

import importlib
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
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
else:
    # Each name is imported on first use: a quick command needs `vocabulary`, but not SciPy.
    _MODULES = (
        "data.errors",
        "data.scale",
        "data.tables",
        "smoothing.presmoothing",
        "kernel.designs",
        "kernel.equating",
        "sequential.one_call",
    )

    def __getattr__(name: str) -> object:
        for module in _MODULES if name in __all__ else ():
            if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*globals(), *__all__]
