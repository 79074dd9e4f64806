"""What a plan with no [method] and no [sign_off] publishes, and what it holds back."""

import pandas as pd

from tasks.releases.coverage import unapproved_disputes
from tasks.releases.past import Past
from tasks.workspace import Workspace
from tests.releases.desk import Desk
from tests.workspaces import NL_PLAN, edit_plan, make, manifest, put, results

BARE = NL_PLAN.partition("[method]")[0].replace("baseline", "pass_score = 9\nbaseline")


def native(year):
    return results(year).query("subject == 'nl'")


def test_half_an_upload_needs_a_reason_once(samescale, tmp_path):
    half = native(2018).query("term == 'spring' or index < 1250")
    files = {"2017.csv": native(2017), "2018.csv": half}
    do = Desk(samescale, make(tmp_path / "new", files, BARE), tmp_path)
    assert "nl 2018-fall has only 250 candidates, against 500" in do("run", status=3)
    assert not (do.folder / "releases").exists()
    assert "may not be whole. The run will need --reason" in do("preview")
    do("run", "--reason", "A strike")
    assert manifest(do.folder)["plan"]["method"]["preset"] == "balanced"
    put(do.folder, "2019.csv", native(2019))
    assert "Published v0002" in do("run")


def test_half_of_a_published_baseline_needs_a_reason_though_no_table_moves(samescale, tmp_path):
    whole = native(2017).query("term == 'spring'")
    do = Desk(samescale, make(tmp_path / "new", {"2017.csv": whole}, BARE), tmp_path)
    do("run")
    put(do.folder, "2017.csv", whole[:250])
    put(do.folder, "2018.csv", native(2018).query("term == 'spring'"))
    assert "has only 250 candidates, against 500 when it was published" in do("run", status=3)
    assert "Published v0002" in do("run", "--reason", "Half were entered by mistake")


def test_a_dispute_is_open_until_an_approval_covers_it_and_again_after_a_withdrawal(
    samescale, tmp_path
):
    rows = native(2017)
    blank = rows.query("term == 'fall'")[:100].assign(score=0, candidate_id=range(100))
    do = Desk(
        samescale, make(tmp_path / "new", {"a.csv": pd.concat([rows, blank])}, BARE), tmp_path
    )

    def still_open():
        past = Past(Workspace(do.folder))
        return list(unapproved_disputes(past, past.latest))

    do("run")
    assert still_open() == [("nl", "2017-fall")]
    do("approve", "--by", "The chair", "--note", "They are true zeros")
    assert still_open() == []
    edit_plan(do.folder, "baseline", 'title = "Czech"\nbaseline')
    assert 'subjects.nl.title was not set, and is now "Czech"' in do("preview")
    do("run")
    assert still_open() == []
    do.withdraw("v0001")
    assert still_open() == [("nl", "2017-fall")]


def test_a_preset_on_which_no_table_rests_makes_no_release(samescale, tmp_path):
    files = {"a.csv": native(2017).query("term == 'spring'")}
    plan = f'{BARE}[method]\npreset = "published"'
    do = Desk(samescale, make(tmp_path / "new", files, plan), tmp_path)
    do("run")
    edit_plan(do.folder, 'preset = "published"', "")
    assert "Nothing new" in do("run")


def test_the_smaller_default_dtm_makes_no_release_but_a_dtm_that_is_changed_does(
    samescale, tmp_path, monkeypatch
):
    """A release of an older format recorded a dtm of 1, unless its plan gave another."""
    monkeypatch.setattr("tasks.releases.pending.can_be_carried_over", lambda manifest: False)
    plan = BARE.replace("baseline", "step = 0.5\nbaseline") + "[subjects.nl.method]\ndtm = 1\n"
    rows = native(2017).assign(score=lambda rows: rows["score"] / 2)
    do = Desk(samescale, make(tmp_path / "new", {"a.csv": rows}, plan), tmp_path)
    do("run")
    edit_plan(do.folder, "dtm = 1", "# dtm")
    assert "Nothing new" in do("run")
    edit_plan(do.folder, "# dtm", "dtm = 2")
    assert "Published v0002" in do("run")
    edit_plan(do.folder, "dtm = 2", "dtm = 0.5")
    assert "Published v0003" in do("run")
