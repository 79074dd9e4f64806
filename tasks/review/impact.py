"""What a table means for passes and grades: each raw cut, its range, and who is in doubt."""

from collections.abc import Iterator, Sequence

from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import Specification, specification
from data_contracts.schemas import Conversion, Impact, RawCut
from equating_core.data.scale import Scale
from equating_core.sensitivity.cuts import Cut
from equating_core.sensitivity.judgement import Judgement
from equating_core.sequential.counting import everyone
from equating_core.sequential.estimate import Estimate
from equating_core.vocabulary import Key
from tasks.equating.tables import ConversionTable


def pass_mark(plan: Plan, key: Key) -> Cut | None:
    specified = specification(plan, key)
    score = specified.standard.pass_score
    return None if score is None else _cut(specified, score)


def _cut(specified: Specification, score: float) -> Cut:
    return Cut(score, specified.baseline_scale, specified.standard.ends == "fixed")


def raw_score_at(scale: Scale, index: int) -> float | None:
    """The raw score at an index; None past the last, where a cut lies that nobody reaches."""
    return float(scale.points[index]) if index < len(scale) else None


def cut_rows(
    specified: Specification, estimate: Estimate, table: ConversionTable, judgement: Judgement
) -> Iterator[RawCut | Impact]:
    """A row for the pass mark and for each grade, the highest first; and the impact of the pass."""
    key, standard, equated = specified.key, specified.standard, table.equated
    scale, counts = specified.scale, everyone(estimate.study, *key)
    margin, sd, decision = judgement.margin, estimate.sd(key.subject), specified.decision

    def row(name: str, cut: Cut, earning: Sequence[Conversion], is_decided: bool) -> RawCut:
        """Describe a cut from the rows `earning` it. It may have moved with a decided one."""
        index = cut.index(equated)
        low, high = cut.span(equated, sd * margin.total, judgement.rival_tables())
        at, statistical = min(index, len(scale) - 1), raw_score_at(scale, index)
        in_force = earning[0].raw_score if earning else None
        is_set = is_decided or in_force != statistical
        return RawCut(
            *key,
            cut=name,
            score=cut.score,
            raw_cut=in_force,
            raw_cut_low=raw_score_at(scale, low),
            raw_cut_high=raw_score_at(scale, high),
            candidates_in_doubt=round(counts[low:high].sum()),
            margin=float(sd * margin.total[at]),
            margin_sampling=float(sd * margin.sampling[at]),
            margin_years=float(sd * margin.drift),
            margin_unseen=float(sd * margin.unseen),
            margin_other_links=float(sd * margin.other_links),
            statistical_raw_cut=statistical,
            reason=decision.reason if decision and is_set else None,
        )

    if standard.pass_score is not None:
        passing = _cut(specified, standard.pass_score)
        passes = [each for each in table.official if each.passed]
        is_decided = decision is not None and decision.raw_pass_mark is not None
        yield (passing_row := row("pass", passing, passes, is_decided))
        yield _impact(estimate, table, passing, passing_row, judgement)
    grades = sorted(standard.grades, key=standard.grades.__getitem__, reverse=True)
    for rank, grade in enumerate(grades, 1):
        earning = [each for each in table.official if each.grade in grades[:rank]]
        is_decided = decision is not None and grade in decision.raw_grades
        yield row(grade, _cut(specified, standard.grades[grade]), earning, is_decided)


def _impact(
    estimate: Estimate, table: ConversionTable, passing: Cut, cut: RawCut, judgement: Judgement
) -> Impact:
    key, index = Key(cut.subject, cut.administration), passing.index(table.equated)
    scale = estimate.study.subjects[key.subject].scales[key.administration]
    counts = everyone(estimate.study, *key)
    row = table.official[index] if index < len(scale) else None
    by_standard = table.values().standard
    tipping = passing.tipping_point(table.equated)
    standard = passing.index(by_standard.equated) if by_standard else index
    between = slice(min(index, standard), max(index, standard))
    return Impact(
        *key,
        candidates=round(counts.sum()),
        pass_score=passing.score,
        raw_pass_mark=cut.raw_cut,
        see=row.see if row else None,
        see_total=row.see_total if row else None,
        pass_rate_before=float(counts[scale.points >= passing.score].sum() / counts.sum()),
        pass_rate_after=float(counts @ [each.passed for each in table.official] / counts.sum()),
        standard_raw_pass_mark=raw_score_at(scale, standard) if table.standard else None,
        method_dependent_candidates=round(counts[between].sum()) if table.standard else None,
        verdict=judgement.verdict,
        raw_pass_mark_low=cut.raw_cut_low,
        raw_pass_mark_high=cut.raw_cut_high,
        candidates_in_doubt=cut.candidates_in_doubt,
        tipping_point=tipping[0] / estimate.sd(key.subject) if tipping else None,
        candidates_per_point=round(counts[tipping[1]]) if tipping else 0,
    )
