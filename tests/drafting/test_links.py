"""What staff say about their exam gives its links."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.administration import Administration
from data_contracts.plan.file import parse_plan, parse_text
from data_contracts.plan.forms import with_forms
from data_contracts.plan.link_rules import unreachable
from equating_core.vocabulary import Key
from tasks.drafting.about_groups import History, ask_designs
from tasks.drafting.answers import Answers, Entry, Subject
from tasks.drafting.links import PREVIOUS, PREVIOUS_YEAR, anchored, bands, links
from tasks.drafting.names import Name
from tasks.drafting.questions import conduct
from tasks.drafting.writing import plan_text
from tasks.examples.starter import paper_plan
from tests.drafting.script import (
    PLAIN,
    SCHOOL_LEAVING,
    Script,
    answer,
    marks,
    put_all,
    school_leaving,
)

pytestmark = pytest.mark.usefixtures("server")


def test_a_school_leaving_exam_gets_the_papers_design(tmp_path):
    done = answer(put_all(tmp_path, school_leaving()), SCHOOL_LEAVING)
    ours, papers = done.plan, parse_plan(parse_text(paper_plan()))
    assert not done.codes
    assert len(done.asked) <= 25
    for subject in ("nl", "el"):
        for name in (f"{year}-{term}" for year in range(2017, 2021) for term in papers.terms):
            assert ours.link(subject, name) == papers.link(subject, name)
        assert ours.subjects[subject].ends == "fixed"
    assert ours.covariates["nl_band"] == papers.covariates["nl_band"]
    assert done.text.count("  # Assumes that") == done.text.count("{ from")


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ({"alike years": "No"}, [("*", "2017-spring", "nec", "school_type", "attempt")]),
        (
            {"resit terms": [], "alike terms": "Yes"},
            [("*-spring", "2017-spring", "eg"), ("*-fall", "2017-spring", "eg")],
        ),
        (
            {"covariates": ["School"], "attempt": "No", "assumption": "keep their ids"},
            [
                ("*-spring", "2017-spring", "eg"),
                ("2017-fall", "2017-spring", "resit"),
                ("*-fall", "2017-fall", "eg"),
            ],
        ),
    ],
)
def test_other_answers_give_other_links(tmp_path, answers, expected):
    done = answer(put_all(tmp_path, school_leaving()), SCHOOL_LEAVING | answers)
    assert done.links("nl") == expected


def test_an_attempt_that_no_two_terms_share_cannot_link_them(tmp_path):
    files = {
        f"2024 {term}.csv": marks(attempt).assign(Attempt=attempt)
        for attempt, term in [(1, "spring"), (2, "fall")]
    }
    answers = SCHOOL_LEAVING | PLAIN | {"year": "name", "term": "name", "subject": "type"}
    answers |= {"covariates": ["School", "Attempt"], "attempt": "No", "maximum": "40"}
    done = answer(put_all(tmp_path, files), answers | {"assumption": "same school are"})
    assert ("2024-fall", "2024-spring", "nec", "school") in done.links("maths")


def test_a_short_compulsory_subject_gets_fewer_bands(tmp_path):
    files = {f"{y}.csv": marks(y, top=8).assign(Option=marks(y + 2)["Mark"]) for y in (2024, 2025)}
    answers = {"score": "each subject", "scores": ["Mark", "Option"], "electives": ["option"]}
    answers |= {"subject name": ("core", "option"), "maximum": ("8", "40")}
    done = answer(put_all(tmp_path, files), answers)
    assert not done.codes
    assert done.plan.covariates["core_band"].upper_bounds_percent == [50, 70, 80, 100]


@given(low=st.integers(-5, 5), steps=st.integers(1, 120), step=st.sampled_from([1, 0.5, 0.1, 2]))
def test_the_bands_suit_any_scale(low, steps, step):
    scale = {"min_score": low, "max_score": round(low + steps * step, 1), "step": step}
    keys = parse_text(paper_plan())
    keys["subjects"]["nl"] |= scale | {"pass_score": scale["max_score"]}
    keys["covariates"]["nl_band"]["upper_bounds_percent"] = bands(scale)
    bounds = parse_plan(keys).upper_bounds("nl_band")
    assert len(bounds) == 5 or steps < 10


def test_a_link_that_nothing_supports_is_left_open(tmp_path):
    answers = SCHOOL_LEAVING | {"covariates": [], "assumption": "Nothing"}
    done = answer(put_all(tmp_path, school_leaving()), answers)
    assert 'subjects.nl.links[2].design: it still says "FILL IN"' in done.printed


TERMS = ["spring", "late-spring", "fall"]
TERM = st.tuples(st.integers(2020, 2022), st.sampled_from(TERMS))
ANCHORS = [None, None, None, {"anchor": "common"}, {"to": PREVIOUS}, {"to": PREVIOUS_YEAR}]


@settings(max_examples=150)
@given(
    forms=st.dictionaries(TERM, st.sampled_from([[""], [""], ["A", "B"], ["B", "C"]]), min_size=1),
    resits=st.lists(st.sampled_from(TERMS), unique=True),
    covariates=st.sampled_from([[], ["school"]]),
    anchor=st.sampled_from(ANCHORS),
    data=st.data(),
)
def test_any_answers_reach_the_baseline_and_assume_no_more_than_was_said(
    forms, resits, covariates, anchor, data
):
    held = [Administration(*term, form) for term, names in forms.items() for form in names]
    history = History("maths", sorted(held, key=lambda a: a.order(TERMS)), covariates, True)
    anchor = anchor and anchored(**{"anchor": "common", **anchor})
    alike = []

    def any_choice(question):
        choice = data.draw(st.sampled_from([c for c in question.choices if "Nothing" not in c]))
        alike.extend([question.text] if (question.topic, choice) == ("alike terms", "Yes") else [])
        return choice

    topics = ["by chance", "alike years", "alike terms", "attempt", "assumption"]
    script, baseline = Script(dict.fromkeys(topics, any_choice)), history.baseline(resits, anchor)
    designs = conduct(script, lambda ask: ask_designs(ask, history, baseline, resits, anchor, None))
    subject = Subject({"max_score": 40, "baseline": str(baseline)})
    subject.links = list(links(history.held, baseline, designs))
    entry = Entry([], Name("extracts/*"), columns={"form": "Version"})
    answers = Answers({term: [] for term in TERMS}, entries=[entry])
    answers.subjects["maths"], answers.covariates["school"] = (
        subject,
        {"levels": {"a": [], "b": []}},
    )
    answers.anchors["common"] = {"subject": "maths", "max_score": 10}
    names = list(map(str, held))
    plan = with_forms(
        parse_plan(parse_text(plan_text(answers))), [Key("maths", name) for name in names]
    )
    assert not list(unreachable(plan, "maths", names))
    for name, target in plan.targets("maths", names).items():
        link, ends = plan.link("maths", name), list(map(plan.administration, (name, target)))
        if link.design == "eg" and ends[0].term != ends[1].term:
            assert any(f"of {ends[0].term} and of {ends[1].term}" in text for text in alike)
            assert not {ends[0].term, ends[1].term} & set(resits)
        if link.random_groups:
            assert ends[0].whole_term == ends[1].whole_term
