"""The plan's part in the fingerprints by which a table, or its review, is carried over.

Every key enters both, unless it is listed here. So a new key can cost a needless computation, but
it cannot leave a stale table.
"""

from collections.abc import Mapping

from data_contracts.plan.keys import Anchor, Covariate, Link, Method, Plan, Section, Subject
from equating_core.data.digest import digest
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key

Ignored = Mapping[type[Section], set[str]]

# These enter as what they come to for one table: its counts, its scale, its link, its method and
# its standard. So a line that is added for a later term leaves earlier tables alone.
RESOLVED: Ignored = {
    Plan: {"extracts", "terms", "covariates", "subjects", "anchors", "method"},
    Anchor: {"spellings", "items"},
    Covariate: {"levels", "when_empty"},
    Subject: {
        "max_score",
        "max_score_by_administration",
        "spellings",
        "links",
        "method",
        "standards",
        "decisions",
    },
    Link: {"source", "to", "since", "method"},
}
NOT_IN_REVIEW: Ignored = {Plan: {"checks", "sign_off"}, Subject: {"scale_scores"}}
# Reported scores and grades are set anew in every run.
NOT_IN_VALUES: Ignored = {
    Plan: {"checks", "sign_off", "flags", "cross_checks"},
    Subject: {"scale_scores", "title", "pass_score", "grades", "ends"},
    Anchor: {"internal"},
    Link: {"random_groups"},
    Method: {"dtm"},
}


def plan_digest(plan: Plan, study: Study, key: Key, ignored: Ignored) -> str:
    """Of the settings of a table, and of every table that it rests on."""
    sections: list[Section] = [plan]
    for table in study.tables_behind(*key):
        sections += [plan.subject_at(*table), plan.method_for(*table)]
        if link := plan.link(*table):
            sections += [link, *(plan.covariates[name] for name in link.covariates)]
            sections += [plan.anchors[link.anchor]] if link.anchor else []
    return digest([_values(section, ignored) for section in sections])


def _values(section: Section, ignored: Ignored) -> list[object]:
    skipped = {*RESOLVED.get(type(section), ()), *ignored.get(type(section), ())}
    values = [value for name, value in section if name not in skipped]
    return [_values(value, ignored) if isinstance(value, Section) else value for value in values]
