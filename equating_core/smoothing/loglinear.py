"""Log-linear models of a score-by-cell table, by maximum likelihood (Holland & Thayer 2000).

For J scores, L cells and K terms, log P(j, l) = Σ_k β_k T_k(j, l) + constant, except at structural
zeros. Each term is T_k(j, l) = f_k(j) c_lk, so no design matrix is built: the gradient and the
Hessian come from each cell's moments of the score. Below, t_l is the share of cell l.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from equating_core.data.errors import EquatingError
from equating_core.data.scale import Floats, Indices, Mask
from equating_core.data.tables import ScoreTable, level_sizes
from equating_core.smoothing.fits import Fit, multinomial_influence, multinomial_root

_MAX_ITERATIONS = 1000
# Newton's method squares the error, so a last step this short leaves about 1e-10.
_LAST_STEP = 1e-5
# A resample only adds to a standard deviation, and can stop a step sooner.
_LAST_STEP_OF_RESAMPLE = 1e-3


@dataclass(frozen=True)
class Model:
    """Degrees of a log-linear model, with an interaction degree for each further axis.

    With `exact_cells`, every cell has an intercept. Each score in `spikes` has an indicator
    term, unless nobody has that score: then there is no pile, and the curve covers it.
    With `internal_anchor`, the paired score is part of the score, which rules out some pairs.
    """

    degree: int
    interaction_degrees: tuple[int, ...]
    paired_degree: int | None = None
    exact_cells: bool = False
    spikes: tuple[float, ...] = ()
    internal_anchor: bool = False


@dataclass(frozen=True)
class Candidate:
    """A model that competed in a choice: its criterion (lower is better), or why it has none."""

    model: Model
    criterion: float | None
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a log-linear model.

    Term k is `functions[:, function[k]]`, one of F of the score, times `cell_terms[:, k]`.
    """

    functions: Floats  # J × F
    function: Indices  # K
    cell_terms: Floats  # L × K
    possible: Floats  # 0 for cells of a level that nobody has, otherwise 1
    exact_cells: bool
    zeros: Mask | None = None  # structural zeros in the possible cells, as scores by cells

    @cached_property
    def names(self) -> list[tuple[int, bytes]]:
        cell_terms = map(np.ndarray.tobytes, self.cell_terms.T)
        return list(zip(self.function.tolist(), cell_terms, strict=True))

    @cached_property
    def score_terms(self) -> Floats:
        return self.functions[:, self.function]  # J × K

    @cached_property
    def _products(self) -> Floats:
        products = self.functions[:, :, None] * self.functions[:, None, :]
        return products.reshape(len(products), -1)  # J × F², with f_a f_b in column a F + b

    @cached_property
    def _distinct_cell_terms(self) -> tuple[Floats, Indices]:
        """The D distinct cell terms (D × L), and the flat index (K × K) of each pair in D² × F²."""
        keys = [key for _, key in self.names]
        distinct = list(dict.fromkeys(keys))
        first = [keys.index(key) for key in distinct]
        term = np.array(list(map(distinct.index, keys)))
        count = self.functions.shape[1]
        term_pair = term[:, None] * len(first) + term
        function_pair = self.function[:, None] * count + self.function
        return self.cell_terms[:, first].T, term_pair * count**2 + function_pair

    def totals(self, table: Floats) -> Floats:
        """Each term summed over a scores-by-cells table, within each cell: cells by terms."""
        return (table.T @ self.score_terms) * self.cell_terms

    def information(self, shares: Floats, conditional: Floats) -> tuple[Floats, Floats]:
        """The terms' means, and their covariance: the information in one candidate."""
        # E[T_k T_m] = Σ_l t_l c_lk c_lm E[f_k f_m | l]. `moments` is L × F², and `means` L × K.
        moments = conditional.T @ self._products
        means = moments[:, self.function] * self.cell_terms  # the first function is 1
        distinct, pair = self._distinct_cell_terms
        products = ((distinct * shares)[:, None] * distinct).reshape(-1, len(shares))
        second = (products @ moments).take(pair)
        overall = shares @ means
        centre = (means.T * shares) @ means if self.exact_cells else overall[:, None] * overall
        return overall, second - centre

    def distribution(self, coefficients: Floats, observed: Floats) -> tuple[Floats, Floats, float]:
        """Cell shares (L), conditional distributions (J × L) and the log normalizing constant."""
        logs = (self.cell_terms * coefficients) @ self.score_terms.T
        if self.zeros is not None:
            logs[self.zeros.T] = -np.inf
        peaks = logs.max(axis=1)
        logs -= peaks[:, None]
        conditional = np.exp(logs, out=logs).T
        sums = self.functions[:, 0] @ conditional
        conditional *= self.possible / sums
        if self.exact_cells:
            return observed, conditional, float(observed @ (peaks + np.log(sums)))
        top = peaks.max()
        masses = np.exp(peaks - top) * sums * self.possible
        total = masses.sum()
        return masses / total, conditional, float(top + np.log(total))


@dataclass(frozen=True, eq=False, repr=False)
class LogLinear(Fit):
    """A converged log-linear fit, as `presmooth` returns.

    Attributes
    ----------
    table : ScoreTable
        The observed counts.
    model : Model
        Has the `degree` and the `interaction_degrees` that were given or chosen.
    candidates : tuple
        Every model that was tried for an "auto" degree, with its criterion.

    Examples
    --------
    >>> from equating_core import Scale, ScoreTable, presmooth
    >>> new = ScoreTable.from_counts([20, 50, 70, 40, 20], Scale(0, 4))
    >>> fit = presmooth(new, "auto")
    >>> fit.model.degree, fit.parameters, round(fit.deviance, 2)
    (2, 2, 1.51)
    >>> fit.influence(fit.score_jacobian(fit.shares)).shape
    (5, 5)
    >>> fit.plot().get_ylabel()
    'Candidates'
    """

    model: Model
    terms: Terms
    coefficients: Floats
    candidates: tuple[Candidate, ...] = ()

    def __repr__(self) -> str:
        model = self.model
        parts = [f"degree {model.degree}", f"interaction degrees {list(model.interaction_degrees)}"]
        if model.spikes:
            parts.append(f"spikes {list(model.spikes)}")
        if model.internal_anchor:
            parts.append("internal anchor")
        return f"LogLinear({', '.join(parts)}, deviance {self.deviance:.1f}) of {self.table!r}"

    @property
    def exact_cells(self) -> bool:
        return self.model.exact_cells

    @property
    def parameters(self) -> int:
        intercepts = int(self.terms.possible.sum()) - 1 if self.model.exact_cells else 0
        return len(self.coefficients) + intercepts

    @cached_property
    def _means(self) -> Floats:
        """E[T | l], the mean of each term within each cell: L × K."""
        return self.terms.totals(self.conditional)

    @cached_property
    def _root(self) -> Floats:
        """∂β by the standardized parameters: R (K × K), with R Rᵀ the covariance of β."""
        _, information = self.terms.information(self.shares, self.conditional)
        upper, singular = lapack.dpotrf(information * self.table.size)
        if singular:
            raise EquatingError("the fitted model is singular, so it has no standard errors")
        return np.asarray(lapack.dtrtri(upper)[0], dtype=float)

    def share_jacobian(self) -> Floats:
        if self.model.exact_cells:
            unmoved = np.zeros((len(self.shares), len(self.coefficients)))
            return np.hstack([unmoved, multinomial_root(self.shares, self.table.size)])
        # ∂t_l/∂β = t_l (E[T | l] − E[T]), L × K.
        means = self._means
        return (self.shares[:, None] * (means - self.shares @ means)) @ self._root

    def score_jacobian(self, weights: Floats) -> Floats:
        # ∂r_j/∂β = Σ_l w_l P(j | l) (T(j, l) − E[T | l]), J × K.
        joint, terms = self.conditional * weights, self.terms
        by_coefficient = terms.score_terms * (joint @ terms.cell_terms) - joint @ self._means
        jacobian = by_coefficient @ self._root
        if self.model.exact_cells:
            return np.hstack([jacobian, np.zeros_like(joint)])
        return jacobian

    def influence(self, gradients: Floats) -> Floats:
        # A candidate adds T(j, l) − E[T] to the likelihood's gradient: `values`, J × L × K.
        terms, split = self.terms, len(self.coefficients)
        values = terms.score_terms[:, None, :] * terms.cell_terms
        values -= self._means if self.model.exact_cells else self.shares @ self._means
        influence = values @ (self._root @ gradients[:, :split].T)
        if self.model.exact_cells:
            influence += multinomial_influence(self.shares, self.table.size, gradients[:, split:])
        return influence.reshape(-1, len(gradients))


def fit_model(table: ScoreTable, model: Model, start: Fit | None = None) -> LogLinear:
    """Fit `model`. `start` only saves time: a fit to this table, or this model's to a resample."""
    if isinstance(start, LogLinear) and start.table is table:
        terms = _build_terms(table, model)
        known = dict(zip(start.terms.names, start.coefficients, strict=True))
        if known.keys() <= set(terms.names):
            guess = np.array([known.get(name, 0) for name in terms.names])
            return _maximize(table, model, terms, guess)
    elif isinstance(start, LogLinear) and start.model == model and _same_support(table, start):
        return _maximize(table, model, start.terms, start.coefficients, _LAST_STEP_OF_RESAMPLE)
    else:
        terms = _build_terms(table, model)
    return _maximize(table, model, terms, _first_guess(table, terms))


def _build_terms(table: ScoreTable, model: Model) -> Terms:
    functions, score_effects, powers = _score_functions(table, model)
    cells = table.by_cell.shape[1]
    possible = np.ones(cells)
    axes: list[list[Floats]] = []
    if table.paired is not None:
        paired = _orthonormal_polynomials(
            table.counts.sum(axis=0), model.paired_degree or model.degree, "paired scores"
        )
        axes.append(list(paired.T[1:]))
    grid = np.indices(table.counts.shape[1:]).reshape(-1, cells)  # covariates × L
    for level_of_cell, sizes in zip(grid, level_sizes(table).values(), strict=False):
        possible *= sizes[level_of_cell] > 0
        # The largest level is the reference, which keeps the Hessian well conditioned.
        others = [level for level in np.flatnonzero(sizes) if level != sizes.argmax()]
        axes.append([(level_of_cell == level) * 1.0 for level in others])
    terms = [(function, np.ones(cells)) for function in score_effects]
    for main_effects, degree in zip(axes, model.interaction_degrees, strict=True):
        if not model.exact_cells:
            terms += [(0, effect) for effect in main_effects]
        crossed = main_effects if table.paired is None else main_effects[:degree]
        terms += [(power, effect) for power in powers[:degree] for effect in crossed]
    function, columns = zip(*terms, strict=True)
    zeros = _structural_zeros(table, model.internal_anchor)
    if zeros is not None:
        possible *= ~zeros.all(axis=0)
        zeros = zeros & (possible > 0)
    cell_terms = np.array(columns).T
    return Terms(functions, np.array(function), cell_terms, possible, model.exact_cells, zeros)


def _score_functions(table: ScoreTable, model: Model) -> tuple[Floats, list[int], list[int]]:
    """Functions of the score as columns, those that are main effects, and those of each power.

    The first column is 1, and a column keeps its index when the degree grows.
    """
    counts, spikes = table.by_cell.sum(axis=1), _spike_indices(table, model)
    if not spikes:
        powers = list(range(1, model.degree + 1))
        return _orthonormal_polynomials(counts, model.degree, "scores"), powers, powers
    indicators = np.eye(len(counts))[spikes]
    smooth = 1 - indicators.sum(axis=0)
    constant, *polynomials = _orthonormal_polynomials(
        counts * smooth, model.degree, "scores beside the spikes"
    ).T
    columns = [constant, *(indicators / np.sqrt(counts[spikes, None] / table.size))]
    main_effects, powers = list(range(1, len(columns))), []
    # A polynomial can be huge at a distant pile. Zeroing it there leaves the model as it is.
    for polynomial in polynomials:
        main_effects.append(len(columns))
        powers.append(len(columns) + 1)
        columns += [polynomial * smooth, polynomial]
    return np.transpose(columns), main_effects, powers


def _orthonormal_polynomials(counts: Floats, degree: int, what: str) -> Floats:
    """Columns of degree 0 to `degree`, orthonormal under the observed distribution.

    Raw powers are ill-conditioned, and so are polynomials that are orthogonal over a scale
    of which the candidates use a small part.
    """
    distinct = np.count_nonzero(counts)
    if distinct <= degree:
        raise EquatingError(
            f"{distinct} distinct {what} cannot fit degree {degree}, which needs {degree + 1}",
            "Lower the degree.",
        )
    weights = counts / counts.sum()
    positions = np.arange(len(counts), dtype=float)
    rows, weighted = np.ones((2, degree + 1, len(counts)))
    weighted *= weights
    for power in range(1, degree + 1):
        # Gram–Schmidt: q_k ∝ x q_(k−1) − Σ_(i<k) E[x q_(k−1) q_i] q_i, with q_k in row k.
        row = positions * rows[power - 1]
        row -= weighted[:power] @ row @ rows[:power]
        rows[power] = row / math.sqrt(weights @ (row * row))
        weighted[power] *= rows[power]
    return rows.T


def _spike_indices(table: ScoreTable, model: Model) -> list[int]:
    """The indices on the scale of the spikes that somebody has."""
    if not model.spikes:
        return []
    return [index for index in table.scale.index(model.spikes) if table.counts[index].any()]


def _structural_zeros(table: ScoreTable, internal_anchor: bool) -> Mask | None:
    """The impossible entries, as scores by cells, or None if every entry is possible."""
    paired = table.paired
    if not (internal_anchor or table.scale.impossible or (paired and paired.impossible)):
        return None
    zeros = np.zeros(table.by_cell.shape, dtype=bool)
    zeros[~table.scale.possible] = True
    if paired is not None:
        zeros[:, ~paired.possible] = True
    return zeros | _internal_anchor_zeros(table) if internal_anchor else zeros


def _internal_anchor_zeros(table: ScoreTable) -> Mask:
    """Where the score less its internal anchor is more or less than the other items can give."""
    scale, anchor = table.scale, table.paired
    if anchor is None:
        raise ValueError(f"internal_anchor needs a table paired with the anchor, not {table!r}")
    lowest, highest = scale.minimum - anchor.minimum, scale.maximum - anchor.maximum
    if highest <= lowest:
        raise ValueError(f"an internal anchor on {anchor} must be shorter than its form, {scale}")
    rest, slack = scale.points[:, None] - anchor.points, 1e-6 * scale.step
    zeros: Mask = (rest < lowest - slack) | (rest > highest + slack)
    if table.counts[zeros].any():
        row, column = np.argwhere(zeros & (table.counts > 0))[0]
        raise ValueError(
            f"somebody has score {scale.points[row]:g} with anchor {anchor.points[column]:g}, "
            f"but an internal anchor leaves {lowest:g} to {highest:g} for the other items. "
            "The score must include the anchor."
        )
    return zeros


def _same_support(table: ScoreTable, start: LogLinear) -> bool:
    levels = zip(level_sizes(table).values(), level_sizes(start.table).values(), strict=True)
    spikes = _spike_indices(table, start.model)
    return (
        spikes == _spike_indices(start.table, start.model)
        and int(np.count_nonzero(table.by_cell.sum(axis=1))) - len(spikes) > start.model.degree
        and all(((new > 0) == (old > 0)).all() for new, old in levels)
    )


def _first_guess(table: ScoreTable, terms: Terms) -> Floats:
    """Starting values for Newton's method.

    Weighted least squares on the log counts, which a share of their margins keeps above 0.
    """
    scores, cells = table.by_cell.sum(axis=1) + 0.1, table.by_cell.sum(axis=0) + 0.1
    counts = table.by_cell + np.outer(scores, 0.3 * cells / table.size)
    logs = np.log(counts)
    if terms.zeros is not None:
        counts[terms.zeros] = 0
    sizes = counts.sum(axis=0)
    shares, conditional = sizes * terms.possible / (sizes @ terms.possible), counts / sizes
    means = (conditional * logs).sum(axis=0)
    logs -= means if terms.exact_cells else shares @ means
    information = terms.information(shares, conditional)[1]
    return np.asarray(lapack.dposv(information, shares @ terms.totals(conditional * logs))[1])


def _maximize(
    table: ScoreTable,
    model: Model,
    terms: Terms,
    coefficients: Floats,
    last_step: float = _LAST_STEP,
) -> LogLinear:
    """Maximize the likelihood by Newton's method, halving any step that lowers it."""
    proportions = table.by_cell / table.size
    observed, target = proportions.sum(axis=0), terms.totals(proportions).sum(axis=0)
    shares, conditional, normalizer = terms.distribution(coefficients, observed)
    loss = normalizer - target @ coefficients
    for _ in range(_MAX_ITERATIONS):
        means, information = terms.information(shares, conditional)
        gradient = target - means
        _, step, singular = lapack.dposv(information, gradient)
        length, mismatch = np.abs(step).max(), np.abs(gradient).max()
        # Matched moments with coefficients still on the move: the maximum is at infinity.
        is_at_infinity = mismatch < 1e-11 and length > 1e-3
        if singular or not np.isfinite(length) or is_at_infinity:
            break
        for _ in range(200):
            trial = coefficients + step
            shares, conditional, normalizer = terms.distribution(trial, observed)
            if (trial_loss := normalizer - target @ trial) <= loss + 1e-12:
                break
            step = step / 2
        coefficients, loss = trial, trial_loss
        if max(length, mismatch) < last_step and (
            np.abs(target - shares @ terms.totals(conditional)).max() < last_step
        ):
            return LogLinear(table, shares, conditional, model, terms, coefficients)
    raise EquatingError(
        f"the log-linear model of degree {model.degree} did not converge{_thinnest_level(table)}",
        "Lower the degrees, or merge thin levels and drop covariates that repeat each other.",
    )


def _thinnest_level(table: ScoreTable) -> str:
    levels = [
        (np.count_nonzero(counts), counts.sum(), f"{name} = {level}")
        for name, levels in table.covariates.items()
        for level, counts in zip(levels, table.margin(name).counts.T, strict=True)
        if counts.any()
    ]
    if not levels:
        return ""
    distinct, size, name = min(levels)
    return f" (the thinnest level is {name}; candidates: {size:.0f}, distinct scores: {distinct})"
