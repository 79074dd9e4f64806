"""The review stage: everything that a release says about its tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version

from data_contracts import schemas as t
from data_contracts.manifest import Flag, LinkRecord, ModelCheck, Notice, TableRecord, Validation
from data_contracts.plan.keys import Plan
from data_contracts.plan.specification import specification
from data_contracts.plan.study import judging
from data_contracts.schemas import Rows
from equating_core.data.digest import digest
from equating_core.sensitivity.verdicts import Judge
from equating_core.sequential.cache import Cache
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Study
from equating_core.vocabulary import CHECKS, Key
from tasks.equating.outgoing import validate_tables
from tasks.equating.stages import Conversions
from tasks.equating.tables import ConversionTable
from tasks.review import diagnostics, rejected_models
from tasks.review.advice import margin_advice, margin_cause
from tasks.review.changed_anchors import move_record
from tasks.review.disputes import check_records, check_rows
from tasks.review.drifted_items import item_rows
from tasks.review.flags import check_notices, flags, link_notices
from tasks.review.impact import cut_rows, pass_mark
from tasks.review.link_records import link_records
from tasks.review.outcomes import outcomes


@dataclass(frozen=True)
class Evidence:
    """The review of one table, which a later run can carry over."""

    record: TableRecord
    links: list[LinkRecord]
    rows: Rows


@dataclass(frozen=True)
class Review:
    """A release's tables with all that is said of them. `rows` fill its Parquet files."""

    conversions: Conversions
    rows: Rows
    records: list[TableRecord]
    links: list[LinkRecord]
    validation: list[Validation]
    flags: list[Flag]
    model_checks: list[ModelCheck]
    notices: list[Notice]


def review(conversions: Conversions, known: Mapping[str, Evidence]) -> Review:
    """Judge, diagnose and flag every table. `known` evidence, by fingerprint, is carried over."""
    plan, converted = conversions.counted.plan, conversions.rows()
    validation = validate_tables(conversions.counted, converted)
    evidence = gather_evidence(conversions, known)
    rows = Rows(converted, *(found.rows for found in evidence.values()))
    rows = Rows(rows, outcomes(plan, conversions.counted.studies, rows))
    records = [
        found.record.model_copy(update={"carried_over": key not in conversions.fresh})
        for key, found in evidence.items()
    ]
    bootstrap = [record for table in conversions.tables.values() for record in table.bootstrap]
    return Review(
        conversions,
        rows,
        records,
        [link for found in evidence.values() for link in found.links],
        validation,
        flags(plan, rows, records, bootstrap, conversions.counted.suspect_keys),
        list(rejected_models.model_checks(plan, records, rows)),
        [*check_notices(records), *link_notices(conversions.estimates, rows)],
    )


def gather_evidence(conversions: Conversions, known: Mapping[str, Evidence]) -> dict[Key, Evidence]:
    plan, evidence = conversions.counted.plan, {}
    marks = {
        key: min(passing.index(table.equated), len(table.official) - 1)
        for key, table in conversions.tables.items()
        if (passing := pass_mark(plan, key))
    }
    for study in dict.fromkeys(conversions.counted.studies.values()):
        shared = Cache.merged(conversions.estimates[subject].shared for subject in study.subjects)
        estimate = Estimate(study, shared)
        judge = Judge(estimate, marks, judging(plan))
        adaptive = rejected_models.adaptive_estimate(estimate)
        for key, table in conversions.tables.items():
            if key.subject in study.subjects:
                fingerprint = _fingerprint(plan, study, judge, key, table)
                evidence[key] = known.get(fingerprint) or _evidence(
                    plan, estimate, adaptive, judge, key, table, fingerprint
                )
    return {key: evidence[key] for key in conversions.tables}


def _fingerprint(plan: Plan, study: Study, judge: Judge, key: Key, table: ConversionTable) -> str:
    """Digest all that a table's review follows from, the version and its checks included."""
    # The distance from the baseline takes that cohort's bands, whichever way the links go.
    carried = study.cohorts[plan.subjects[key.subject].baseline].results[key.subject].carried
    sources = [(name, source) for name in carried for source in carried[name].administrations]
    parts = [
        version("samescale"),
        list(CHECKS),
        [study.fingerprint(*source) for source in sources],
        table.fingerprint,
        judge.fingerprint(key),
        [specification(plan, table).fingerprint for table in study.tables_behind(*key)],
        plan.flags.model_dump(),
        plan.cross_checks.model_dump(),
        plan.as_of(key.administration).categorical(key.subject),
        plan.declared(),
        [anchor.model_dump() for anchor in plan.anchors.values()],  # advice quotes a whole line
        {name: subject.title for name, subject in plan.subjects.items() if subject.title},
    ]
    return digest(parts)


def _evidence(
    plan: Plan,
    estimate: Estimate,
    adaptive: Estimate,
    judge: Judge,
    key: Key,
    table: ConversionTable,
    fingerprint: str,
) -> Evidence:
    specified = specification(plan, key)
    dtm, gaps = specified.method.dtm, rejected_models.bic_gaps(estimate, key)
    judgement = judge.judge(key, table.errors, dtm, pass_mark(plan, key))
    record = TableRecord(
        subject=key.subject,
        administration=key.administration,
        verdict=judgement.verdict,
        margin_sd=judgement.judged_margin,
        margin_points=judgement.judged_margin * estimate.sd(key.subject),
        margin_cause=margin_cause(judgement),
        margin_advice=list(margin_advice(plan, estimate, key, judgement)),
        anchor_moves=[move_record(move) for move in judgement.anchor_moves],
        checks=check_records(plan, estimate, key, judgement),
        bic_gaps=gaps,
        fingerprint=table.fingerprint,
        review_fingerprint=fingerprint,
    )
    ediffs = [(row.raw_score, abs(row.difference)) for row in table.standard if specified.link]
    rows = Rows(
        cut_rows(specified, estimate, table, judgement),
        (t.Ediff(*key, score, ediff, dtm, ediff > dtm) for score, ediff in ediffs),
        check_rows(estimate, key, judgement),
        item_rows(key, judgement.screens),
        diagnostics.diagnose(
            estimate, key, list(plan.as_of(key.administration).categorical(key.subject))
        ),
        rejected_models.adaptive_rows(estimate, adaptive, key, gaps),
    )
    return Evidence(record, list(link_records(estimate, key)), rows)
