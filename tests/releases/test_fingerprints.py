"""No key of the plan can change a table, or its review, and leave its fingerprint as it was."""

import copy
from pathlib import Path

import pandas as pd
import pytest

from data_contracts.plan import keys
from data_contracts.plan.file import parse_plan
from equating_core.data.digest import digest
from equating_core.vocabulary import Key
from tasks.counts.counted import Counted, loading, studies_by_subject
from tasks.counts.tabulate import tabulate
from tasks.equating.batches import Batches
from tasks.equating.stages import equate_subjects
from tasks.intake.sources import Inputs, snapshot
from tasks.review.findings import gather_evidence
from tasks.workspace import Workspace
from tests.workspaces import make, returning

BASE = {
    "covariates": {
        "school": {"levels": ["střední", "lycée"]},
        "band": {"subject": "nl", "upper_bounds": [9, 30]},
    },
    "anchors": {"ref": {"subject": "nl", "max_score": 30}},
    "subjects": {
        "nl": {
            "max_score": 20,
            "pass_score": 9,
            "baseline": "2017-spring",
            "links": [{"from": "*", "to": "2017-spring", "design": "anchor", "anchor": "ref"}],
        },
        "el": {
            "max_score": 30,
            "baseline": "2017-spring",
            "links": [
                {
                    "from": "*",
                    "to": "2017-spring",
                    "design": "nec",
                    "covariates": ["school", "band"],
                }
            ],
        },
    },
    "method": {"degree": 2, "bandwidth": 0.6, "bootstrap": 0},
}
KEY = Key("el", "2017-fall")
SECTIONS = {
    keys.Plan: [],
    keys.Covariate: ["covariates", "school"],
    keys.Anchor: ["anchors", "ref"],
    keys.Subject: ["subjects", "nl"],
    keys.Link: ["subjects", "el", "links", 0],
    keys.Method: ["method"],
}
EG_SINCE = {"from": "*", "to": "2017-spring", "design": "eg", "since": "2017-fall"}
# Another value for each key.
OTHER = {
    keys.Plan: {
        "extracts": [{"missing": ["", "7"]}],
        "terms": ["fall", "spring"],
        "covariates": BASE["covariates"] | {"band": {"subject": "nl", "upper_bounds": [11, 30]}},
        "subjects": BASE["subjects"] | {"nl": BASE["subjects"]["nl"] | {"leave_out_scores": [5]}},
        "anchors": {"ref": {"subject": "nl", "max_score": 34}},
        "method": BASE["method"] | {"degree": 3},
        "checks": {"warn_left_out": 0},
        "flags": {"max_margin": 0.01},
        "cross_checks": {"cohort_sd": 0.2},
        "sign_off": {"required": True},
    },
    keys.Covariate: {"levels": ["lycée", "střední"], "when_empty": "lycée"},
    keys.Anchor: {"spellings": ["R"], "internal": True},
    keys.Subject: {
        "max_score": 22,
        "max_score_by_administration": {"2017-fall": 22},
        "spellings": ["NL1"],
        "links": [EG_SINCE],
        "method": {"degree": 3},
        "standards": [{"since": "2017-fall", "pass_score": 11}],
        "scale_scores": [[0, 0], [20, 100]],
        "title": "Native",
        "pass_score": 11,
        "grades": {"A": 15},
        "ends": "fixed",
        "reliability": 0.7,
        "decisions": [{"administration": "2017-fall", "raw_pass_mark": 3, "reason": "An alarm"}],
    },
    keys.Link: {
        "source": "*-fall",
        "to": "previous",
        "since": "2017-fall",
        "method": {"degree": 3},
        "random_groups": True,
    },
    keys.Method: {"dtm": 0.01, "total_error": "bootstrap", "weight": 0.9},
}
# Under these, the same files give other counts.
READING = {"extracts", "terms", "when_empty"}


def changed(section, key, value):
    content = place = copy.deepcopy(BASE)
    for step in SECTIONS[section]:
        place = place[step]
    place[section.model_fields[key].alias or key] = value
    return parse_plan(content)


@pytest.fixture(scope="module")
def counts_under(tmp_path_factory):
    rows = returning(2017)
    rows.loc[1500:1599, "school"] = ""
    anchor = rows.query("subject == 'el'").assign(subject="ref")
    workspace = Workspace(
        make(tmp_path_factory.mktemp("keys"), {"a.csv": pd.concat([rows, anchor])})
    )

    def count(plan):
        scratch = tmp_path_factory.mktemp("scratch")
        with loading(snapshot(workspace, plan, scratch), scratch) as loaded:
            return tabulate(plan, loaded.warehouse)

    return count


def work_out(plan, counts, tables=(), evidence=()):
    studies = studies_by_subject(plan, counts)
    counted = Counted(Inputs(plan, [], Path()), [], [], counts, studies, [], [])
    known = {table.fingerprint: table for table in tables}
    conversions = equate_subjects(counted, known, Batches(None, lambda *_: None))
    reviews = gather_evidence(conversions, {e.record.review_fingerprint: e for e in evidence})
    return list(conversions.tables.values()), list(reviews.values())


@pytest.fixture(scope="module")
def before(counts_under):
    counts = counts_under(parse_plan(BASE))
    return counts, work_out(parse_plan(BASE), counts)


KEYS = [(section, key) for section in SECTIONS for key in OTHER[section]]


@pytest.mark.parametrize(("section", "key"), KEYS, ids=lambda x: getattr(x, "__name__", x))
def test_after_a_key_changes_nothing_is_stale(counts_under, before, section, key):
    plan = changed(section, key, OTHER[section][key])
    counts = counts_under(plan) if key in READING else before[0]
    carried, afresh = (
        (tables, [(each.record, each.links, list(each.rows)) for each in evidence])
        for tables, evidence in (work_out(plan, counts, *before[1]), work_out(plan, counts))
    )
    assert carried == afresh


def test_a_line_for_a_later_term_leaves_tables_and_reviews_carried_over(before):
    content = copy.deepcopy(BASE)
    content["subjects"]["nl"] |= {
        "links": [EG_SINCE | {"since": "2018-spring"}, *BASE["subjects"]["nl"]["links"]],
        "standards": [{"since": "2018-spring", "pass_score": 11}],
        "max_score_by_administration": {"2018-spring": 22},
    }
    _, evidence = work_out(parse_plan(content), before[0], *before[1])
    assert all(now is then for now, then in zip(evidence, before[1][1], strict=True))


def test_a_digest_is_of_values_alone():
    assert digest(0, [1.0, "a"], {"k": None}) == digest(-0.0, (1, "a"), {"k": None})
    assert len({digest(value) for value in (0, "0", None, [], [0], 1e-300, False)}) == 7
    with pytest.raises(TypeError, match="set has no canonical form"):
        digest({1, 2})
