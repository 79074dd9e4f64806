"""Which formats' releases took which files for something else."""

from collections.abc import Iterator, Mapping

from data_contracts.manifest import Manifest
from tasks.intake.readers.sheet import Misread

_LAST_FORMATS = {
    Misread.FORMULAS: 1,
    Misread.ROUNDED_IDS: 1,
    Misread.DECIMAL_IDS: 1,
    Misread.MERGED: 2,
    Misread.SECOND_ENTRY: 2,
    Misread.CUT_OFF: 2,
    Misread.SHIFTED: 4,
}


def misread_in(manifest: Manifest, by_file: Mapping[str, set[Misread]]) -> Iterator[str]:
    """A sentence for each file that the version which made this release read wrongly."""
    for name, kinds in by_file.items():
        found = (kind.value for kind in kinds if manifest.format_version <= _LAST_FORMATS[kind])
        if texts := sorted(found):
            yield f"{name} was misread by earlier versions: it has {' and '.join(texts)}."
