"""Administrations' names and order, and what the plan's names of terms mean for their forms."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from data_contracts.administration import Administration
from data_contracts.plan.file import parse_plan
from data_contracts.plan.forms import with_forms
from data_contracts.plan.link_rules import unreachable
from data_contracts.problems import Refusal
from equating_core.vocabulary import Key

TERMS = ["May", "May-June", "1"]
HELD = ["2023-May", "2023-1-1", "2023-1-2", "2025-May-2", "2025-May-10", "2025-May-June", "2025-1"]
TABLES = [Key("a", name) for name in HELD]
WITH_FORMS = [{"columns": {"form": "Version"}}]


def plan_with(*links, extracts=WITH_FORMS, anchors=None, **keys):
    subject = {"max_score": 20, "baseline": "2023-May", **keys}
    subject["links"] = [{"design": "eg", **link} for link in links]
    content = {"terms": TERMS, "extracts": extracts, "subjects": {"a": subject}}
    return parse_plan(content | {"anchors": anchors or {}})


administrations = st.builds(
    Administration,
    st.integers(1000, 9999),
    st.sampled_from(TERMS),
    st.text("aB12- ", max_size=4),
)


@given(administrations)
def test_a_name_gives_its_parts_back(administration):
    assert Administration.parse(str(administration), TERMS) == administration


@given(administrations, administrations)
def test_order_goes_by_time_and_tells_any_two_apart(one, other):
    assert (one.order(TERMS) == other.order(TERMS)) == (one == other)
    if (one.year, TERMS.index(one.term)) < (other.year, TERMS.index(other.term)):
        assert one.order(TERMS) < other.order(TERMS)


def test_forms_are_in_natural_order():
    alphabetical = sorted(HELD)
    assert sorted(alphabetical, key=plan_with().order) == HELD != alphabetical


@pytest.mark.parametrize("name", ["2025", "25-May", "2025-Mayday", "2025-May-", "02025-May"])
def test_what_is_no_name_is_refused(name):
    with pytest.raises(ValueError, match="not an administration"):
        Administration.parse(name, TERMS)


def test_previous_is_a_first_form():
    assert plan_with({"from": "*", "to": "previous"}).targets("a", HELD) == {
        "2023-1-1": "2023-May",
        "2023-1-2": "2023-1-1",
        "2025-May-2": "2023-1-1",
        "2025-May-10": "2025-May-2",
        "2025-May-June": "2025-May-2",
        "2025-1": "2025-May-June",
    }


def test_previous_year_is_the_latest_earlier_year_that_has_the_term():
    plan = plan_with({"from": "*", "to": "previous_year"})
    assert plan.targets("a", HELD) == {
        "2025-May-2": "2023-May",
        "2025-May-10": "2023-May",
        "2025-1": "2023-1-1",
    }
    stranded = [cause.split()[0] for _, cause, _ in unreachable(plan, "a", HELD)]
    assert stranded == ["2023-1-1", "2023-1-2", "2025-May-June"]


@pytest.mark.parametrize(
    ("pattern", "matched"),
    [
        ("2025-May", ["2025-May-2", "2025-May-10"]),
        ("*-May", ["2023-May", "2025-May-2", "2025-May-10"]),
        ("*-2", ["2023-1-2", "2025-May-2"]),
        ("*-1", ["2023-1-1", "2023-1-2", "2025-1"]),
        ("*-1-1", ["2023-1-1"]),
        ("2025-May-10", ["2025-May-10"]),
    ],
)
def test_from_means_all_the_forms_of_a_term(pattern, matched):
    assert [name for name in HELD if plan_with().matches(pattern, name)] == matched


def test_since_and_standards_hold_for_all_the_forms_of_a_term():
    plan = plan_with(
        {"from": "*-10", "to": "previous", "since": "2025-May", "random_groups": True},
        {"from": "*", "to": "previous", "since": "2025-May", "design": "identity"},
        {"from": "*", "to": "previous"},
        standards=[{"since": "2023-1", "pass_score": 9}],
    )
    assert [plan.link("a", name).design for name in HELD[2:5]] == ["eg", "identity", "eg"]
    assert [plan.subject_at("a", name).pass_score for name in HELD[:3]] == [None, 9, 9]


def test_a_term_is_its_first_form_as_a_target_and_all_of_them_as_a_key():
    plan = plan_with(
        {"from": "*", "to": "2023-1"},
        baseline="2023-1",
        max_score_by_administration={"2025-May-10": 12, "2025-May": 15},
        anchors={"c": {"subject": "a", "items": {"x": {"2023-1": "Q1", "2023-1-2": "Q7"}}}},
    )
    resolved = with_forms(plan, TABLES)
    subject = resolved.subjects["a"]
    assert (subject.baseline, subject.links[0].to) == ("2023-1-1", "2023-1-1")
    assert [subject.maximum(name) for name in HELD[3:]] == [15, 12, 20, 20]
    assert resolved.anchors["c"].items["x"].columns == {"2023-1-1": "Q1", "2023-1-2": "Q7"}
    assert with_forms(resolved, TABLES) == resolved
    assert parse_plan(resolved.model_dump(mode="json")).model_dump() == resolved.model_dump()


@pytest.mark.parametrize(
    ("link", "keys", "cause"),
    [
        ({"from": "*-B"}, {"extracts": [{}]}, "can match no term"),
        ({"from": "2025-May-B"}, {"extracts": [{}]}, "can match no term"),
        ({"to": "previous-year"}, {}, "previous_year"),
        ({}, {"standards": [{"since": "2025-May-B", "pass_score": 3}]}, "not a whole term"),
    ],
)
def test_a_plan_that_misnames_a_form_is_refused(link, keys, cause):
    with pytest.raises(Refusal, match=cause):
        plan_with({"from": "*", "to": "previous"} | link, **keys)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"from": "*-b", "to": "previous"}, "does not name the form"),
        ({"from": "*-B", "to": "previous", "design": "resit", "gain": 0}, "nobody sits both"),
        ({"from": "2024-May", "to": "previous", "random_groups": True}, "no random group"),
    ],
)
def test_a_link_that_cannot_serve_its_form_is_refused(link, cause):
    plan = plan_with(link, {"from": "*", "to": "2023-May"})
    ((_, found, _),) = unreachable(plan, "a", ["2023-May", "2024-May-A", "2024-May-B"])
    assert cause in found
