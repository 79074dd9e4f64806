"""Where every result went, and whether an administration looks like those before it."""

from collections.abc import Iterator, Sequence

import numpy as np

from data_contracts.manifest import Account
from data_contracts.plan import Plan
from data_contracts.plan_rules import equating_order
from data_contracts.problems import Problem, Refusal
from equating_core.sequential import Estimate
from equating_core.study import Study
from equating_core.tables import ScoreTable, level_sizes
from tasks.intake.warehouse import Warehouse


def study_of(studies: Sequence[Study], subject: str) -> Study:
    return next(study for study in studies if subject in study.subjects)


def account(plan: Plan, warehouse: Warehouse, studies: Sequence[Study]) -> list[Account]:
    """`read` and `absent` are counted in the warehouse, the rest in the tables that are equated."""
    totals = warehouse.query("""
        SELECT subject, year || '-' || term AS administration, sum(count)::BIGINT AS read,
            sum(if(score IS NULL, count, 0))::BIGINT AS absent
        FROM entries GROUP BY subject, year, term
    """).to_pylist()
    subjects, accounts = equating_order(plan), []
    for row in sorted(
        totals, key=lambda r: (subjects.index(r["subject"]), plan.order(r["administration"]))
    ):
        study = study_of(studies, row["subject"])
        used, left_out = _use(plan, study, row["subject"], row["administration"])
        if row["read"] != used + row["absent"] + sum(left_out.values()):
            raise RuntimeError(
                f"the rows of {row['subject']} {row['administration']} do not add up"
            )
        accounts.append(Account(**row, used=used, left_out=left_out))
    return accounts


def _use(plan: Plan, study: Study, subject: str, administration: str) -> tuple[int, dict[str, int]]:
    cohort = study.cohorts[administration]
    results = cohort.results[subject]
    needed = {
        plan.covariates[covariate].subject
        for source, link in study.subjects[subject].links.items()
        for covariate in link.covariates
        if administration in (source, link.target)
    }
    sizes, left_out = cohort.sizes[results.profile], {}
    for name, level in results.levels.items():
        links = study.subjects[subject].links.items()
        used = any(name in k.covariates and administration in (a, k.target) for a, k in links)
        if used and (lacking := round(sizes[level < 0].sum())):
            left_out[f"an empty {name}"] = lacking
            sizes = sizes * (level >= 0)
    for measured, carried in results.carried.items():
        if measured in needed and (lacking := round(sizes[carried.source < 0].sum())):
            left_out[f"no {measured} score at or before this term"] = lacking
            sizes = sizes * (carried.source >= 0)
    return round(sizes.sum()), left_out


def check_left_out(plan: Plan, accounts: Sequence[Account]) -> list[str]:
    """Warnings, or a refusal if too many are left out for the rest to stand for them."""
    warnings, problems, checks = [], [], plan.checks
    for row in accounts:
        lost = sum(row.left_out.values())
        share = lost / (lost + row.used)
        cause = (
            f"{row.subject} {row.administration}: {lost:,} of {lost + row.used:,} candidates "
            f"({share:.1%}) are left out, with {' or '.join(row.left_out)}"
        )
        remedy = (
            "Check that the ids match between subjects, leading zeros included, and that earlier "
            "extracts are present"
        )
        if share > checks.refuse_left_out:
            problems.append(Problem(cause, f"{remedy}, or raise checks.refuse_left_out."))
        elif row.used < checks.min_candidates:
            problems.append(Problem(cause, f"{remedy}: fewer than checks.min_candidates remain."))
        elif share > checks.warn_left_out:
            warnings.append(f"{cause}. {remedy}.")
    if problems:
        raise Refusal(*problems)
    return warnings


def unused_settings(plan: Plan, accounts: Sequence[Account]) -> Iterator[str]:
    """Under a mistyped year, a form silently gets the default length or the wildcard's link."""
    present = {(row.subject, row.administration) for row in accounts}
    for name, subject in plan.subjects.items():
        named = dict.fromkeys(subject.max_score_by_administration, "max_score_by_administration")
        named |= {link.source: "links" for link in subject.links if "*" not in link.source}
        for administration, key in named.items():
            if (name, administration) not in present:
                yield (
                    f"subjects.{name}.{key} names {administration}, which has no results. "
                    "Check the year, unless that term is still to come."
                )


def unusual_administrations(plan: Plan, studies: Sequence[Study]) -> Iterator[str]:
    """Half an upload is valid data, so compare each administration with its term's earlier ones."""
    for subject in equating_order(plan):
        estimate = Estimate(study_of(studies, subject))
        earlier: dict[str, list[ScoreTable]] = {}
        for name in estimate.study.subjects[subject].scales:
            table = estimate.table(subject, name, tuple(plan.categorical(subject)))
            peers = earlier.setdefault(name.partition("-")[2], [])
            if peers and (differences := list(_differences(plan, table, peers))):
                yield (
                    f"{subject} {name} is far from earlier years: {'; '.join(differences)}. "
                    "Check that the extract is whole."
                )
            peers.append(table)


def _differences(plan: Plan, table: ScoreTable, peers: Sequence[ScoreTable]) -> Iterator[str]:
    size = float(np.median([peer.size for peer in peers]))
    if abs(table.size / size - 1) > plan.checks.warn_size_change:
        yield f"its size is {table.size:,.0f} candidates against {size:,.0f}"
    # Forms of other lengths are stretched to this one's.
    low, span = table.scale.minimum, table.scale.maximum - table.scale.minimum
    mean, sd = np.median(
        [np.array([p.mean - low, p.sd]) * span / (p.scale.maximum - low) for p in peers], axis=0
    )
    if abs(table.mean - low - mean) > plan.checks.warn_mean_change * sd:
        yield f"its mean is {table.mean:.1f} against {low + mean:.1f}"
    for name, sizes in level_sizes(table).items():
        usual = np.median([level_sizes(peer)[name] / peer.size for peer in peers], axis=0)
        gaps = np.abs(sizes / table.size - usual)
        if gaps.sum() / 2 > plan.checks.warn_mix_change:
            level = int(gaps.argmax())
            yield (
                f"its mix of {name} has {sizes[level] / table.size:.0%} "
                f"{table.covariates[name][level]} against {usual[level]:.0%}"
            )
