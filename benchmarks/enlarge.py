"""Larger versions of the six-terms workspace: more rows, more terms, or a longer scale."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd


def _rewrite(folder: Path) -> list[pd.DataFrame]:
    """Take the extracts out of the folder."""
    paths = sorted((folder / "extracts").iterdir())
    years = [pd.read_csv(path) for path in paths]
    for path in paths:
        path.unlink()
    return years


def _open(folder: Path, year: int) -> gzip.GzipFile:
    return gzip.GzipFile(folder / "extracts" / f"{year}.csv.gz", "wb", compresslevel=1)


def more_rows(folder: Path, times: int) -> None:
    """Every candidate `times` over, under new ids."""
    for rows in _rewrite(folder):
        header, _, body = rows.to_csv(index=False, lineterminator="\n").encode().partition(b"\n")
        with _open(folder, rows["year"].iloc[0]) as file:
            file.write(header)
            for copy in range(times):
                file.write((b"\n" + body[:-1]).replace(b"\nC", b"\nC%02d" % copy))
            file.write(b"\n")


def more_terms(folder: Path, times: int) -> None:
    """The three years again and again, with new candidates."""
    for rows in _rewrite(folder):
        for copy in range(times):
            later = rows.assign(
                year=rows["year"] + 3 * copy, candidate_id=f"{copy}" + rows["candidate_id"]
            )
            with _open(folder, later["year"].iloc[0]) as file:
                file.write(later.to_csv(index=False).encode())


def longer_scale(folder: Path, maximum: int) -> None:
    """EL from 0 to `maximum`, each old score spread over its share of the new scale."""
    random = np.random.default_rng(0)
    for rows in _rewrite(folder):
        spread = (rows["score"] + random.random(len(rows))) * (maximum + 1) // 96
        rows["score"] = spread.where(rows["subject"] == "el", rows["score"]).astype(int)
        with _open(folder, rows["year"].iloc[0]) as file:
            file.write(rows.to_csv(index=False).encode())
    plan = folder / "equating.toml"
    plan.write_text(re.sub("max_score = 95", f"max_score = {maximum}", plan.read_text()))
