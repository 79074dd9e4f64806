"""Keeping a file that is already at --out, since it may hold what candidates were told."""

import filecmp
import itertools
import os
from pathlib import Path


def make_room(out: Path, new: Path) -> list[str]:
    """Move `out` aside, unless it is empty or the same as `new`. Returns a warning if it does."""
    if not out.is_file() or not out.stat().st_size or filecmp.cmp(out, new, shallow=False):
        return []
    # The name keeps its ending, so that the file still opens.
    ending = "".join(out.suffixes[-2:]) if out.suffix.lower() == ".gz" else out.suffix
    stem = out.name.removesuffix(ending)
    names = (out.with_name(f"{stem}.kept-{number}{ending}") for number in itertools.count(1))
    kept = out.rename(next(name for name in names if not os.path.lexists(name)))
    return [f"{out} held something else, which is kept as {kept}"]
