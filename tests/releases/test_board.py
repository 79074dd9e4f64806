"""What the terminal, the report and `approve` tell a board that meets every year."""

import re
from dataclasses import replace

import openpyxl
import pytest

from data_contracts.manifest import CheckRecord, Flag
from tasks.releases.past import Past
from tasks.releases.precedents import precedents
from tasks.releases.stored import read_release
from tasks.workspace import Workspace
from tests.releases.desk import Desk
from tests.workspaces import edit_plan, make, manifest, put, returning, table

PLAN = """
[subjects.nl]
max_score = 20
pass_score = 9
grades = { A = 15, B = 9 }
scale_scores = [[0, 200], [20, 800]]
baseline = "2017-spring"
links = [
  { from = "*-fall", to = "previous", design = "resit", gain = 0.2 },
  { from = "*", to = "2017-spring", design = "eg", random_groups = true },
]

[method]
preset = "balanced"

[cross_checks]
skip = ["model", "shift"]

[flags]
max_shift = 1
max_misfit = 1
max_margin = 0.35
max_pass_mark_error = 9

[sign_off]
required = true
"""
STANDARD = (
    'standards = [{ since = "2018-spring", pass_score = 10, grades = { A = 16, B = 10 }, '
    "scale_scores = [[0, 5.0], [20, 1.0]] }]"
)
ADVICE = "a re-sit link, whose gain is only assumed"
FALL = "nl", "2018-fall"


def year(number):
    return returning(number).query("subject == 'nl'")


@pytest.fixture(scope="module")
def second_year(samescale, tmp_path_factory):
    """The board accepted 2017-fall as uncertain. 2018 has a new standard, and awaits it."""
    folder = make(tmp_path_factory.mktemp("board"), {"2017.csv": year(2017)}, PLAN)
    assert "New concerns:\n  Uncertain: nl 2017-fall" in samescale("run", folder).text
    assert samescale("approve", folder, "--by", "The board", "--note", "Re-sits").status == 0
    put(folder, "2018.csv", year(2018))
    edit_plan(folder, "baseline =", f"{STANDARD}\nbaseline =")
    outcome = samescale("run", folder)
    assert outcome.status == 0, outcome.text
    return folder, outcome.text


@pytest.fixture
def do(samescale, second_year, tmp_path):
    return Desk(samescale, second_year[0], tmp_path)


def test_a_new_standard_is_shown_with_both_values(do, second_year):
    refused = do("approve", "--by", "The board", status=3)
    approved = do("approve", "--by", "The board", "--note", "Seen")
    for text in (second_year[1], do.report("v0002"), refused, approved):
        assert "nl 2018-spring: the pass score goes from 9 to 10" in text
        assert "the grades go from (A = 15, B = 9) to (A = 16, B = 10)" in text
        assert "from (0 gives 200, 20 gives 800) to (0 gives 5.0, 20 gives 1.0)" in text
    assert re.search(r"% ?at pass score 10 ?[\d.]+% ?at pass score 9", do.report("v0002"))
    assert "New standard" not in do.report("v0001")


def test_a_later_scale_moves_no_earlier_table(do):
    old, new = (table(do.folder, release=name) for name in ("v0001", "v0002"))
    assert new[: len(old)].equals(old)
    later = new[len(old) :]
    assert later["scale_score"].tolist() == pytest.approx(5 - later["reported_score"] / 5)
    before, after = (manifest(do.folder, name)["tables"][:2] for name in ("v0001", "v0002"))
    for was, now in zip(before, after, strict=True):
        assert now == was | {"approved_in": "v0001", "carried_over": True}
    do("audit", "--release", "v0002")


def test_what_was_accepted_a_year_before_is_not_new(do, second_year):
    heading = "As accepted a year before:"
    assert f"No concern is new.\n{heading}\n  Uncertain: nl 2018-fall" in second_year[1]
    assert f"No concern is new. {heading} nl 2018-fall: uncertain." in do.report("v0002")
    refused = do("approve", "--by", "The board", status=3)
    assert "As accepted a year before: nl 2018-fall: it is uncertain" in refused
    assert "new concern" not in do("approve", "--by", "The board", "--note", "As last year")


def test_a_new_flag_comes_first_and_advice_is_given_once(do):
    """The flag reopens 2017-fall too, which stays uncertain as it was accepted."""
    edit_plan(do.folder, "max_shift = 1", "max_shift = 0.001")
    said, refused = do("run"), do("approve", "--by", "The board", status=3)
    new, _, repeated = said.partition("As accepted before:")
    assert ("large shift" in new, "Uncertain:" in new) == (True, False)
    assert re.match(r"\s*Uncertain: nl 2017-fall .*, nl 2018-fall", repeated)
    assert refused.rindex("- New: ") < refused.index("- As accepted before: ")
    report = do.report("v0003")
    assert "nl 2018-fall: scores move a long way" in report.partition("As accepted")[0]
    board = report.partition("The board need not read it")[0]
    assert [text.count(ADVICE) for text in (said, refused, board)] == [1, 1, 1]
    approved = do("approve", "--by", "The board", "--note", "As last year")
    assert "Your note also cleared 3 new concerns" in approved


def test_a_withdrawn_approval_is_no_precedent(do):
    do.withdraw("v0001")
    assert "As accepted" not in do("approve", "--by", "The board", status=3)


def flag(kind, value):
    return {"flag": {"kind": kind, "value": value}}


def dispute(check, difference, variant=""):
    return {"dispute": {"check": check, "difference": difference, "variant": variant}}


def with_concern(recorded, key, flag=None, dispute=None):
    """As if that were all that the review had found in a table."""
    subject, term = key
    about = {"subject": subject, "administration": term, "threshold": 0.1, "message": ""}
    checks = [CheckRecord(outcome="disputes", message="", **dispute)] if dispute else []
    record = recorded.table(key).model_copy(update={"checks": checks})
    flags = [Flag(**about, **flag)] if flag else []
    return recorded.model_copy(update={"tables": [record], "flags": flags})


@pytest.mark.parametrize(
    ("accepted", "found", "repeats"),
    [
        (flag("large_shift", 0.12), flag("large_shift", 0.17), True),
        (flag("large_shift", 0.12), flag("large_shift", 0.19), False),
        (flag("large_shift", 0.12), flag("poor_fit", 0.12), False),
        (flag("poor_overlap", 0.06), flag("poor_overlap", 0.1), True),
        (flag("poor_overlap", 0.06), flag("poor_overlap", 0.03), False),
        (dispute("resit", -1), dispute("resit", -1.9), True),
        (dispute("resit", -1), dispute("resit", -2.1), False),
        (dispute("resit", -1), dispute("resit", 1), False),
        (dispute("model", 1, "adaptive"), dispute("model", 1, "balanced"), False),
        (dispute("items", 1, "common"), dispute("items", 1, "common"), False),
    ],
)
def test_a_concern_is_new_if_it_is_much_worse_or_has_other_grounds(
    second_year, monkeypatch, accepted, found, repeats
):
    workspace = Workspace(second_year[0])
    first, second = (read_release(workspace, name) for name in ("v0001", "v0002"))
    earlier = replace(first, manifest=with_concern(first.manifest, ("nl", "2017-fall"), **accepted))
    monkeypatch.setattr("tasks.releases.past.Past.read", lambda *_: earlier)
    later = with_concern(second.manifest, FALL, **found)
    assert len(precedents(Past(workspace), later, second.plan, [])) == repeats


def test_a_subject_with_only_its_baseline_is_not_equated(samescale, tmp_path):
    source = make(tmp_path / "source", {"2017.csv": year(2017).query("term == 'spring'")}, PLAN)
    do = Desk(samescale, source, tmp_path)
    assert "Not equated: nl, since only the baseline has results" in do("check")
    said = do("run")
    assert re.search("2017-spring +not equated", said)
    assert "Nothing is equated" in do.report("v0001")
    for text in (said, do.report("v0001")):
        assert "only the baseline has results" in text
        assert "no conflict found" not in text.lower()
    book = openpyxl.load_workbook(do.folder / "releases/v0001/conversions.xlsx")
    assert book["nl"]["B3"].value == "Not equated"
