"""From two data frames with a row for each candidate to a study."""

import hashlib
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from equating_core.data.columns import (
    aligned_columns,
    as_numbers,
    common_levels,
    factorize,
    level_places,
)
from equating_core.data.scale import Indices, Scale
from equating_core.sequential.counting import distinct_rows
from equating_core.sequential.study import Bands, Carried, Cohort, Link, Results, Study, Subject
from equating_core.vocabulary import Method

NEW, REFERENCE = "new group", "reference group"
# A DataFrame, or a mapping from each column's name to its values.
Frame = Any
Scales = Mapping[str, Scale | tuple[Scale, Scale]]


def study_of_frames(
    frames: Mapping[str, Frame],
    score: str,
    scales: Scales,
    covariates: Sequence[str],
    bands: Mapping[str, Sequence[float]],
    method: Method,
) -> Study:
    """Build a study from two data frames with a row for each candidate.

    `frames` are by `NEW` and `REFERENCE`. Each score column is a subject.
    """
    forms = {name: _forms(scales, name) for name in (*bands, score)}
    scores, levels = {}, {}
    for group, frame in frames.items():
        columns = aligned_columns(
            {name: _column(frame, name, group) for name in (*forms, *covariates)}
        )
        indices = np.array(
            [_indices(columns[name], forms[name][group], name, group) for name in forms]
        )
        sat = (indices >= 0).any(axis=0)
        scores[group] = indices[:, sat]
        levels[group] = {
            name: factorize(columns[name][sat], f"{name} in the {group}") for name in covariates
        }
    names = {
        name: common_levels(*(coded[name][0] for coded in levels.values())) for name in covariates
    }
    cohorts = {}
    for group, coded in levels.items():
        shared = {name: level_places(found, names[name]) for name, (found, _) in coded.items()}
        columns_by_row = np.vstack([scores[group], *(codes for _, codes in coded.values())])
        cohorts[group] = _cohort(group, columns_by_row, list(forms), shared)
    measured = {
        f"band of {name}": _bands(name, bands[name], forms[name][REFERENCE]) for name in bands
    }
    subjects = {}
    for name, form_scales in forms.items():
        used = (*covariates, *measured) if name == score else tuple(covariates)
        subjects[name] = Subject(REFERENCE, form_scales, {NEW: Link(REFERENCE, used, method)})
    categorical = {name: tuple(map(str, found)) for name, found in names.items()}
    return Study(subjects, {**categorical, **measured}, cohorts)


def _forms(scales: Scales, name: str) -> dict[str, Scale]:
    given = scales.get(name) if isinstance(scales, Mapping) else None
    pair = given if isinstance(given, tuple) else (given, given)
    if len(pair) != 2 or not (isinstance(pair[0], Scale) and isinstance(pair[1], Scale)):
        raise ValueError(
            f"scales gives {given!r} for {name}; it must map that column to a Scale, "
            "or to the new and the reference form's"
        )
    return {NEW: pair[0], REFERENCE: pair[1]}


def _column(frame: Frame, name: str, group: str) -> Any:
    if not hasattr(frame, "keys"):
        raise ValueError(f"expected a data frame for the {group}, not a {type(frame).__name__}")
    if name not in frame:
        raise ValueError(f"there is no column {name!r} in the {group}; it has {list(frame.keys())}")
    return frame[name]


def _indices(column: Any, scale: Scale, name: str, group: str) -> Indices:
    """Each candidate's index on the scale, or -1 for no score."""
    scores = as_numbers(column, name)
    known, indices = ~np.isnan(scores), np.full(len(scores), -1)
    if not known.any():
        raise ValueError(f"nobody in the {group} has a score in {name}")
    try:
        indices[known] = scale.index(scores[known])
    except ValueError as error:
        raise ValueError(f"{name} in the {group}: {error}") from None
    return indices


def _bands(name: str, given: Sequence[float], scale: Scale) -> Bands:
    bounds = np.ravel(given).tolist()
    tops = [-np.inf, *scale.floor(bounds)]
    rising = all(low < high for low, high in itertools.pairwise(tops))
    if len(bounds) < 2 or not rising or bounds[0] < scale.minimum or tops[-1] < scale.maximum:
        raise ValueError(
            f"the bands of {name} end at {bounds}; "
            f"two or more upper bounds must rise through {scale} and end on its maximum"
        )
    return Bands(name, tuple(map(float, bounds)))


def _cohort(
    group: str, columns: Indices, subjects: list[str], covariates: Mapping[str, Indices]
) -> Cohort:
    """Count one group's candidates by distinct profile.

    `columns` has a row for each subject, the main one last, and then for each covariate.
    `covariates` lead from the frame's own codes to the study's levels. The profiles keep the order
    of the former, so a frame is known for the same sample whichever other it is equated with.
    """
    profiles, sizes = distinct_rows(columns.T, np.ones(columns.shape[1], dtype=np.intp))
    results = {}
    for at, name in enumerate(subjects):
        rows = np.flatnonzero(profiles[:, at] >= 0)
        column = dict(zip([*subjects, *covariates], profiles[rows].T, strict=True))
        carried = {
            other: Carried((group,), np.minimum(column[other], 0), np.maximum(column[other], 0))
            for other in (subjects[:-1] if name == subjects[-1] else ())
        }
        levels = {covariate: codes[column[covariate]] for covariate, codes in covariates.items()}
        results[name] = Results(rows, column[name], levels, carried)
    sample = hashlib.sha256(profiles.tobytes() + sizes.tobytes()).digest()
    return Cohort(sizes.astype(float), results, sample)
