"""A cache of the validations that passed, so that a preview need not load Great Expectations.

Nothing here judges a table. It only tells whether the same validation has passed before.
"""

import contextlib
import platform
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from tasks.workspace import replacing

if TYPE_CHECKING:
    import pyarrow as pa

    from data_contracts.suites import Rule, Suite

_PACKAGES = "samescale", "great-expectations", "pandas", "pyarrow", "numpy"
_MOST_KEPT = 10_000

_RANGE = "expect_column_values_to_be_between"
_PRESENCE = "expect_column_values_to_not_be_null"
# Unless they are to hold only "mostly", these depend on nothing but which values occur.
_OF_DISTINCT_VALUES = {
    _RANGE,
    _PRESENCE,
    "expect_column_values_to_be_in_set",
    "expect_column_values_to_not_be_in_set",
    "expect_column_distinct_values_to_contain_set",
    "expect_column_distinct_values_to_equal_set",
}


class ValidationCache:
    """The keys of passed validations, in a file whose first line names the software's versions.

    A damaged line matches no key, and a file that cannot be read or written only costs time.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._software = " ".join([platform.python_version(), *map(version, _PACKAGES)])
        self._keys: list[str] = []
        with contextlib.suppress(OSError, ValueError):
            software, *keys = path.read_text(encoding="ascii").splitlines()
            if software == self._software:
                self._keys = keys

    def __len__(self) -> int:
        return len(self._keys)

    def has_all(self, keys: Sequence[str]) -> bool:
        return set(keys).issubset(self._keys)

    def add(self, keys: Sequence[str]) -> None:
        if self.has_all(keys):
            return
        self._keys = list(dict.fromkeys([*self._keys, *keys]))[-_MOST_KEPT:]
        with contextlib.suppress(OSError), replacing(self._path) as partial:
            partial.write_text("\n".join([self._software, *self._keys]), encoding="ascii")


def cache_keys(suite: "Suite", table: "pa.Table") -> list[str]:
    """Digest each column's rules, with whatever in the column those rules could tell apart.

    A rule looks at one column, so a suite that only loses a column has no new key.
    """
    from equating_core.data.digest import digest

    digests = []
    for name in dict.fromkeys(rule.column for rule in suite.rules):
        rules = [rule for rule in suite.rules if rule.column == name]
        seen = _as_seen(table[name].to_pylist(), rules)
        digests.append(digest(suite.name, rules, str(table[name].type), seen))
    return digests


def _as_seen(values: Sequence[object], rules: Sequence["Rule"]) -> Sequence[object]:
    """Reduce a column's values to what its rules depend on.

    A range sees only on which side of its bounds a number lies, so tables from another method,
    whose digits all differ, still have the same key.
    """
    expectations = {rule.expectation for rule in rules}
    if not expectations <= _OF_DISTINCT_VALUES:
        return values
    if _RANGE in expectations and expectations <= {_RANGE, _PRESENCE}:
        limits = [rule.arguments.get(end) for rule in rules for end in ("min_value", "max_value")]
        bounds = [limit for limit in limits if limit is not None]
        values = [_sides(value, bounds) if isinstance(value, float) else value for value in values]
    counts = Counter(map(repr, values))
    if any("mostly" in rule.arguments for rule in rules):
        return sorted(counts.items())
    return sorted(counts)


def _sides(number: float, bounds: Sequence[float]) -> list[tuple[bool, bool, bool]]:
    """Tell whether a number is below, at or above each bound. NaN is none of the three."""
    return [(number < bound, number == bound, number > bound) for bound in bounds]
