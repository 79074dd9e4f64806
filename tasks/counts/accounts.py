"""Where every result went, and whether a term's results look fit for use."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from data_contracts.administration import year_of
from data_contracts.counts import Counts
from data_contracts.manifest import Account, Notice
from data_contracts.plan.keys import Plan
from data_contracts.plan.rules import equating_order
from data_contracts.problems import Problem, Refusal
from data_contracts.reasons import reason
from equating_core.data.scale import Floats, Mask
from equating_core.data.tables import ScoreTable
from equating_core.sequential.counting import everyone, level_counts, scores_used
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key
from tasks.intake.warehouse import Warehouse

_MARKED = """
    SELECT subject, administration, sum(if(is_not_taken, count, 0)), sum(if(is_rounded, count, 0))
    FROM entries WHERE is_not_taken OR is_rounded GROUP BY subject, administration
"""


def account(
    plan: Plan, counts: Sequence[Counts], studies: Mapping[str, Study], warehouse: Warehouse
) -> Iterator[Account]:
    """Account for every result of each table: used, absent or left out.

    `read` and `absent` are counted in the warehouse, the rest in the tables that are equated.
    """
    read = {(name, c.administration): total for c in counts for name, total in c.subjects.items()}
    marked = {Key(subject, name): sums for subject, name, *sums in warehouse.rows(_MARKED)}
    for subject in equating_order(plan):
        study = studies[subject]
        for name in study.subjects[subject].scales:
            cohort, total = study.cohorts[name], read[subject, name]
            sizes, left_out = cohort.sizes[cohort.results[subject].profile], {}
            for code, out in _reasons(study, subject, name):
                if lost := round(sizes[out].sum()):
                    left_out[code], sizes = lost, sizes * ~out
            used = round(sizes.sum())
            if total.read != used + total.absent + sum(left_out.values()):
                raise RuntimeError(f"the rows of {subject} {name} do not add up")
            not_taken, rounded = marked.get(Key(subject, name), (0, 0))
            yield Account(
                subject=subject,
                administration=name,
                read=total.read - not_taken,
                used=used,
                absent=total.absent - not_taken,
                not_taken=not_taken,
                rounded=rounded,
                left_out=left_out,
            )


def _reasons(study: Study, subject: str, administration: str) -> Iterator[tuple[str, Mask]]:
    """Each reason for leaving results out of a table's links, with those that it applies to."""
    results = study.cohorts[administration].results[subject]
    needed = tuple(
        covariate
        for source, link in study.subjects[subject].links.items()
        for covariate in link.covariates
        if administration in (source, link.target)
    )
    yield reason("leave_out_scores"), ~scores_used(study, subject, administration)[results.score]
    for name, level in results.levels.items():
        if name in needed:
            yield reason("empty", name), level < 0
    for measured, carried in results.carried.items():
        if measured in {bands.subject for bands in study.bands(needed).values()}:
            yield reason("no_earlier_score", measured), carried.source < 0
            blank = np.zeros(len(carried.source), dtype=bool)
            for at, source in enumerate(carried.administrations):
                rows = carried.source == at
                blank[rows] = ~scores_used(study, measured, source)[carried.score[rows]]
            yield reason("leave_out_scores_of", measured), blank


def check_left_out(plan: Plan, accounts: Sequence[Account], has_ids: bool) -> list[Notice]:
    """Warn of tables with many candidates left out, or refuse if the rest cannot stand for them."""
    warnings, problems, checks = [], [], plan.checks
    for row in accounts:
        lost = sum(row.left_out.values())
        share = lost / (lost + row.used)
        cause = (
            f"{lost:,} of {lost + row.used:,} candidates ({share:.1%}) are left out, "
            f"with {' or '.join(row.reasons)}"
        )
        remedy = "Check that so many are meant to be"
        unmatched = {reason("no_earlier_score", name) for name in plan.measured(row.subject)}
        if has_ids and not unmatched.isdisjoint(row.left_out):
            remedy = (
                "Check that the ids match between subjects, leading zeros included, "
                "and that earlier extracts are present"
            )
        named = f"{plan.table_name(row.key)}: {cause}"
        if share > checks.refuse_left_out:
            problems.append(
                Problem(
                    named, f"{remedy}, or raise checks.refuse_left_out.", code="too_many_left_out"
                )
            )
        elif lost and row.used < checks.min_candidates:
            problems.append(
                Problem(
                    named, f"{remedy}: fewer than checks.min_candidates remain.", code="too_few"
                )
            )
        elif share > checks.warn_left_out:
            warnings.append(Notice(message=f"{cause}. {remedy}.", table=row.key))
    if problems:
        raise Refusal(*problems)
    return warnings


def term_sizes(plan: Plan, studies: Mapping[str, Study]) -> Iterator[tuple[Key, float, float]]:
    """Each whole term's candidates, beside the median of the same term in earlier years."""
    for subject in equating_order(plan):
        sizes: dict[str, float] = defaultdict(float)
        for name in studies[subject].subjects[subject].scales:
            sizes[plan.whole_term(name)] += everyone(studies[subject], subject, name).sum()
        earlier: dict[str, list[float]] = defaultdict(list)
        for name, size in sizes.items():
            if peers := earlier[plan.administration(name).term]:
                yield Key(subject, name), size, float(np.median(peers))
            peers.append(size)


def unusual_administrations(plan: Plan, studies: Mapping[str, Study]) -> Iterator[Notice]:
    """Warn of each administration whose size, mean or mix is far from its term's earlier ones."""
    other_sizes = {
        key: [f"its size is {size:,.0f} candidates against {usual:,.0f}"]
        for key, size, usual in term_sizes(plan, studies)
        if abs(size / usual - 1) > plan.checks.warn_size_change
    }
    for subject in equating_order(plan):
        study, scales = studies[subject], studies[subject].subjects[subject].scales
        earlier: dict[str, list[str]] = {}
        for name in scales:
            same_term = earlier.setdefault(plan.administration(name).term, [])
            if peers := [peer for peer in same_term if year_of(peer) < year_of(name)]:
                table, *others = (
                    ScoreTable(everyone(study, subject, a), scales[a]) for a in (name, *peers)
                )
                differences = [
                    *other_sizes.pop(Key(subject, plan.whole_term(name)), ()),
                    *_other_mean(plan, table, others),
                    *_other_covariates(plan, study, subject, name, peers),
                ]
                if differences:
                    cause = f"it is far from earlier years: {'; '.join(differences)}"
                    message = f"{cause}. Check that the extract is whole."
                    yield Notice(message=message, table=Key(subject, name))
            same_term.append(name)


def _other_mean(plan: Plan, table: ScoreTable, peers: Sequence[ScoreTable]) -> Iterator[str]:
    # Forms of other lengths are stretched to this one's.
    low, span = table.scale.minimum, table.scale.maximum - table.scale.minimum
    mean, sd = np.median(
        [np.array([p.mean - low, p.sd]) * span / (p.scale.maximum - low) for p in peers], axis=0
    )
    if abs(table.mean - low - mean) > plan.checks.warn_mean_change * sd:
        yield f"its mean is {table.mean:.1f} against {low + mean:.1f}"


def _other_covariates(
    plan: Plan, study: Study, subject: str, administration: str, peers: Sequence[str]
) -> Iterator[str]:
    def shares_of(name: str, covariate: str) -> Floats | None:
        known = level_counts(study, subject, name, covariate)[1:]
        return known / known.sum() if known.any() else None

    for covariate, levels in plan.categorical(subject).items():
        now = shares_of(administration, covariate)
        others = [then for peer in peers if (then := shares_of(peer, covariate)) is not None]
        if now is None or not others:
            continue
        usual = np.median(others, axis=0)
        if np.abs(now - usual).sum() / 2 > plan.checks.warn_mix_change:
            at = int(np.abs(now - usual).argmax())
            yield f"its mix of {covariate} has {now[at]:.0%} {levels[at]} against {usual[at]:.0%}"
