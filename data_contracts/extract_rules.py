"""The rules that hold for an `[[extracts]]` entry of a plan."""

import re
from collections.abc import Iterator

from data_contracts.plan import STANDARD_COLUMNS, Extracts, Plan
from data_contracts.problems import Fault, suggestion
from data_contracts.spelling import fold


def extract_faults(plan: Plan, key: str, extracts: Extracts) -> Iterator[Fault]:
    parts = extracts.files.replace("\\", "/").split("/")
    if not parts[0] or ".." in parts or ":" in parts[0] or "\0" in extracts.files:
        yield (
            f"{key}.files",
            "the pattern must stay inside the workspace",
            'Write it like "extracts/*.csv".',
        )
    for capture in re.findall(r"\{(.*?)\}", extracts.files):
        if capture not in STANDARD_COLUMNS[:3]:
            yield (
                f"{key}.files",
                f"unknown capture {{{capture}}}",
                suggestion(capture, STANDARD_COLUMNS[:3]),
            )
    covariates = [name for name, covariate in plan.covariates.items() if covariate.levels]
    for table, names, known in (
        ("columns", extracts.columns, [*STANDARD_COLUMNS, *covariates]),
        ("constants", extracts.constants, [*STANDARD_COLUMNS[:3], "count", *covariates]),
        ("scores", extracts.scores, list(plan.subjects)),
    ):
        for name in names:
            if name not in known:
                yield f"{key}.{table}", f'unknown key "{name}"', suggestion(name, known)
    long_only = {"score", "subject"} & {*extracts.columns, *extracts.constants}
    if extracts.scores and (long_only or "{subject}" in extracts.files):
        yield key, '"scores" already gives each score and its subject', "Do not name them again."
    headers = [fold(header) for header in (*extracts.columns.values(), *extracts.scores.values())]
    if len(set(headers)) < len(headers):
        yield key, "two columns are read from the same header", "Give each its own header."
