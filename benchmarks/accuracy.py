"""The figures of docs/evidence.md, each beside its target: `python -m benchmarks.accuracy`."""

from benchmarks import (
    agreement,
    anchor_items,
    anchors,
    booklets,
    margins,
    presets,
    real_groups,
    real_responses,
    resit_link,
    scenarios,
    total_error,
    worn_anchors,
    wrong_keys,
)

if __name__ == "__main__":
    for part in (
        agreement,
        total_error,
        presets,
        scenarios,
        real_responses,
        real_groups,
        margins,
        anchors,
        anchor_items,
        booklets,
        worn_anchors,
        wrong_keys,
        resit_link,
    ):
        part.main()
        print()
