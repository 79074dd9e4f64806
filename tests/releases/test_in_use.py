"""What the board approved is what candidates get: ordinary slips, on one subject."""

import json
import re
import shutil

import pandas as pd
import pytest

from data_contracts.plan.file import parse_plan
from data_contracts.schemas import CONVERSIONS, SCORE_COUNTS
from tasks.formats.tables import read_tables
from tasks.releases.changes import Tables, changes
from tasks.releases.stored import read_release
from tasks.workspace import Workspace
from tests.releases.desk import Desk, writable_copy
from tests.workspaces import NL_PLAN, edit_plan, make, manifest, put, results, table

SIGN_OFF = "[sign_off]\nrequired = true\n"
PLAN = (
    NL_PLAN.replace("max_score = 20", "max_score = 20\npass_score = 9")
    + "[flags]\nmax_shift = 1\n[checks]\nwarn_mean_change = 0.0001\n"
    + SIGN_OFF
)


def year(number, raised=None):
    rows = results(number).query("subject == 'nl'")
    if raised:
        rows.loc[raised, "score"] = (rows["score"] + 2).clip(upper=20)
    return rows


@pytest.fixture(scope="module")
def approved(samescale, tmp_path_factory):
    files = {"2017.csv": year(2017), "2018.csv": year(2018)}
    folder = make(tmp_path_factory.mktemp("approved"), files, PLAN)
    assert "v0001 was not previewed" in samescale("run", folder).text
    assert samescale("approve", folder, "--by", "The board", "--note", "Read").status == 0
    return folder


@pytest.fixture(scope="module")
def corrected(samescale, approved, tmp_path_factory):
    """v0002 corrects 2018-fall, and is not approved."""
    folder = writable_copy(approved, tmp_path_factory.mktemp("corrected") / "w")
    put(folder, "2018.csv", year(2018, slice(1000, None)))
    assert samescale("run", folder, "--reason", "Wrong key").status == 0
    return folder


@pytest.fixture
def desk(samescale, tmp_path):
    return lambda source: Desk(samescale, source, tmp_path)


def test_an_unapproved_correction_shows_in_the_next_release(desk, corrected):
    do = desk(corrected)
    put(do.folder, "2019.csv", year(2019))
    said, recorded = do("run"), manifest(do.folder, "v0003")
    old, new = (
        table(do.folder, release=name).query("administration == '2018-fall'")["reported_score"]
        for name in ("v0001", "v0003")
    )
    then, now = (
        year(2018, raised).query("term == 'fall'")["score"] for raised in (None, slice(1000, None))
    )
    gained = (new.to_numpy() >= 9)[now].astype(int) - (old.to_numpy() >= 9)[then]
    effect = f"{(gained > 0).sum()} now pass and {(gained < 0).sum()} now fail"
    assert {change["kind"] for change in recorded["changes"]} == {"added"}
    assert recorded["last_in_use"]["reasons"] == {"v0002": "Wrong key"}
    diff, refused = do("diff"), do("approve", "--by", "The board", status=3)
    for text in (said, do.report("v0003"), diff, refused, do("diff", "--old", "v0001")):
        assert effect in text
        assert re.search("Reason given for v0002.*: Wrong key", text)
    assert "is unchanged" not in do.report("v0003")
    assert 'by NAME --note "why"' in do.report("v0003").replace("&#34;", '"')
    assert "v0002 is not the last release in use before v0003: v0001 is" in diff
    assert "v0003 is newer, but is not in use until" in do.convert()
    assert do.convert().count("It changes nl 2018-fall") == 2
    do("approve", "--by", "The board", "--note", "Seen")
    assert "v0003 is newer, and stays in use" in do("approve", "--by", "X", "--release", "v0001")
    assert "Converted with v0003" in do.convert()
    assert "No table in use changes" in do.withdraw("v0002")
    assert "Removed: nl 2019-spring, nl 2019-fall." in do.withdraw("v0003")


def test_a_withdrawn_release_is_not_used_and_its_approval_covers_nothing(desk, corrected):
    do = desk(corrected)
    do("approve", "--by", "The board", "--note", "Seen")
    fallback = do.withdraw("v0002")
    assert "v0001 is in use in its place.\nChanged: nl 2018-fall: equated scores move" in fallback
    assert "Unchanged: nl 2017-spring, nl 2017-fall, nl 2018-spring." in fallback
    do.withdraw("v0002", status=2)
    assert "Converted with v0001" in do.convert()
    withdrawn = "v0002 was withdrawn by The chair"
    for text in (do.convert(), do.convert("--release", "v0002", status=3), do("run"), do("audit")):
        assert withdrawn in text
    (audit,) = (json.loads(path.read_text()) for path in (do.folder / "audits").iterdir())
    assert [entry["release"] for entry in audit["withdrawals"]] == ["v0002"]
    listed = json.loads(do("releases", "--json"))
    assert [(r["approved"], r["withdrawn"], r["in_use"]) for r in listed] == [
        (True, False, True),
        (False, True, False),
    ]
    assert "withdrawn by The chair" in do("releases")
    put(do.folder, "2019.csv", year(2019))
    assert "Changed: nl 2018-fall" in do("run")
    tables = manifest(do.folder, "v0003")["tables"]
    assert [record["approved_in"] for record in tables] == ["v0001"] * 3 + [None] * 3
    assert "No release is in use" in do.withdraw("v0001")
    do.convert(status=3)
    assert withdrawn in do("approve", "--by", "The board", "--release", "v0002", status=3)
    do("approve", "--by", "The board", "--release", "v0002", "--note", "It was right")
    assert "Converted with v0002" in do.convert()
    shutil.rmtree(do.folder / "releases/v0002")
    assert "v0002/manifest.json: it is missing" in do.convert(status=3)


def test_a_preview_says_what_moves_from_a_withdrawn_release(desk, corrected):
    do = desk(corrected)
    do.withdraw("v0002")
    put(do.folder, "2018.csv", year(2018))
    assert "will need --reason.\n  Changed: nl 2018-fall: equated scores move" in do("preview")


def test_a_return_to_values_once_approved_is_a_move(desk, corrected):
    do = desk(corrected)
    do("approve", "--by", "The board", "--note", "Seen")
    put(do.folder, "2018.csv", year(2018))
    do("run", "--reason", "The key was right")
    assert manifest(do.folder, "v0003")["tables"][3]["approved_in"] is None
    assert "Since v0002, nl 2018-fall" in do("approve", "--by", "The board", status=3)


def test_sign_off_ends_only_with_a_reason_and_withdrawing_works_without_it(desk, corrected):
    do = desk(corrected)
    edit_plan(do.folder, SIGN_OFF, "")
    assert "Converted with v0001" in do.convert()
    assert "no longer requires the sign-off" in do("run", status=3)
    assert "Changed: nl 2018-fall" in do("run", "--reason", "The board is dissolved")
    assert "Converted with v0003" in do.convert()
    do.convert("--release", "v0002", status=3)
    do.withdraw("v0003")
    assert "Converted with v0001" in do.convert()
    put(do.folder, "2019.csv", year(2019))
    assert "follows v0003, which was withdrawn" in do("run", status=3)


def test_a_new_pass_score_is_a_move_but_a_later_standard_is_not(desk, approved):
    do = desk(approved)
    edit_plan(do.folder, "pass_score = 9", "pass_score = 12")
    refused = do("run", status=3)
    lost = year(2017).query("term == 'spring'")["score"].between(9, 11).sum()
    assert re.search(f"2017-spring: the pass score goes from 9 to 12;.* {lost} now fail", refused)
    assert '"standards"' in refused
    assert "another raw score" not in refused
    assert "far from earlier years" not in refused
    assert any(
        "far from earlier years" in each["message"] for each in manifest(do.folder)["notices"]
    )
    later = 'standards = [{ since = "2019-fall", pass_score = 12, grades = { 4 = 12 } }]'
    edit_plan(do.folder, "pass_score = 12", f"pass_score = 9\n{later}")
    put(do.folder, "2019.csv", year(2019))
    do("run")
    tables = manifest(do.folder, "v0002")["tables"]
    assert [record["approved_in"] for record in tables] == ["v0001"] * 4 + [None] * 2
    graded = table(do.folder, release="v0002").dropna(subset="grade")
    assert (set(graded["administration"]), graded["reported_score"].min()) == ({"2019-fall"}, 12)


@pytest.mark.parametrize(("was", "now"), [(9, None), (None, 9)])
def test_a_pass_score_that_comes_or_goes_changes_every_result(approved, was, now):
    release = read_release(Workspace(approved), "v0001")
    older = release.manifest.model_copy(update={"format_version": 4})
    content, sides = release.manifest.plan, []
    for score in (was, now):
        content["subjects"]["nl"]["pass_score"] = score
        plan = parse_plan(content)
        rows = read_tables(release.folder, [CONVERSIONS, SCORE_COUNTS], plan, older)
        sides.append(Tables(plan, rows))
    assert [(c.kind, c.outcome_changes) for c in changes(*sides)] == [("changed", 500)] * 4


def test_a_changed_scale_needs_a_reason_and_a_run_says_how_it_differs_from_the_preview(
    desk, approved
):
    do = desk(approved)
    scale = "scale_scores = [[0, 1.0], [9, 4], [20, 6]]\ngrades = { 4 = 9 }"
    edit_plan(do.folder, "pass_score = 9", f"pass_score = 9\n{scale}")
    previewed = do("preview")
    assert "500 get another scale score" in previewed
    assert "will need --reason" not in previewed
    (do.folder / "preview/notes.txt").write_text("the user's own")
    edit_plan(do.folder, "[20, 6]", "[20, 7]")
    said = do("run").partition("v0002 differs from the last preview:")[2]
    assert "Changed: nl 2017-spring" in said
    assert "subjects.nl.scale_scores" in said
    assert [path.name for path in (do.folder / "preview").glob("[!.]*")] == ["notes.txt"]
    scaled = table(do.folder, release="v0002")["scale_score"]
    assert scaled[[0, 1, 9, 10]].tolist() == [1, 1.3, 4, 4.3]
    assert "10 → 4.3 (4)" in do.report("v0002")
    assert "2,000 get another scale score" in do.report("v0002")
    do("audit", "--release", "v0002")
    edit_plan(do.folder, "[20, 7]", "[20, 6]")
    assert "get another scale score" in do("run", status=3)


def test_a_few_appeals_are_told_from_a_correction(desk, approved):
    do = desk(approved)
    put(do.folder, "2018.csv", year(2018, slice(1000, 1099)))
    assert "they are appeals" not in do("run", status=3)
    put(do.folder, "2018.csv", year(2018, slice(1000, 1002))[::-1])
    put(do.folder, "2019.csv", year(2019))
    refused = do("run", status=3)
    assert "extracts/2018.csv: it differs from v0001's copy in only 3 of its results" in refused
    archived, extract = re.search(r"copy (archive/\w+) to (\S+),", refused).groups()
    shutil.copyfile(do.folder / archived, do.folder / extract)
    assert "Changed" not in do("run")


def test_the_record_keeps_its_permissions_and_links(desk, approved, tmp_path):
    do = desk(approved)
    record, kept, twin = do.folder / "approvals.jsonl", tmp_path / "kept", tmp_path / "twin"
    kept.write_bytes(record.read_bytes().rstrip())
    record.unlink()
    record.symlink_to(kept)
    twin.hardlink_to(kept)
    kept.chmod(0o640)
    do("approve", "--by", "The chair")
    assert (record.is_symlink(), kept.stat().st_mode & 0o777) == (True, 0o640)
    assert pd.read_json(twin, lines=True)["by"].tolist() == ["The board", "The chair"]
