"""What a new version finds in a table that the board has approved."""

import json
import shutil

import pytest

from data_contracts.manifest import CheckRecord, Flag
from tasks.releases.approvals import read_ledger
from tasks.releases.changes import Tables
from tasks.releases.sign_off import covered
from tasks.releases.stored import read_release
from tasks.workspace import Workspace
from tests.releases.desk import Desk
from tests.releases.test_releases import reseal
from tests.workspaces import DATA, edit_plan

FIRST, ANCHORED = ("nl", "2017-spring"), ("el", "2018-fall")


def upgraded(samescale, source, scratch):
    """The first release of this version, for an edit that touches no table."""
    do = Desk(samescale, DATA / source, scratch)
    edit_plan(do.folder, "[method]", '[method]\npreset = "published"')
    assert "Nothing new" in do("run")
    later = 'standards = [{ since = "2030-fall", pass_score = 10 }]'
    edit_plan(do.folder, "pass_score = 9", f"pass_score = 9\n{later}")
    do("run", "--strict")
    release = read_release(Workspace(do.folder), "v0003")
    assert release.manifest.unapproved == []
    return release


def with_concerns(recorded, key, check=None, flag=None):
    """As if the review had also found this of a table."""
    subject, term = key
    record, flags = recorded.table(key), list(recorded.flags)
    if check:
        found = CheckRecord(check=check, variant="", outcome="disputes", message="")
        record = record.model_copy(update={"checks": [*record.checks, found]})
    if flag:
        flags.append(Flag.model_construct(subject=subject, administration=term, kind=flag))
    tables = [record if table.key == key else table for table in recorded.tables]
    return recorded.model_copy(update={"tables": tables, "flags": flags})


def with_limits(recorded, **limits):
    plan = recorded.plan | {"flags": recorded.plan["flags"] | limits}
    return recorded.model_copy(update={"plan": plan})


def stays_covered(release, recorded, key, check=None, flag=None):
    found = with_concerns(recorded, key, check, flag)
    return key in covered(read_ledger(release.workspace), found, Tables.of(release))


def test_an_upgrade_voids_no_approval_but_a_later_concern_does(samescale, tmp_path):
    release = upgraded(samescale, "format-2", tmp_path)
    first = release.manifest
    assert stays_covered(release, first, FIRST, "subgroup", "wide_margin")
    assert not stays_covered(release, first, FIRST, "items")
    stricter = with_limits(first, max_shift=0.01)
    assert stays_covered(release, stricter, FIRST, flag="wide_margin")
    assert not stays_covered(release, stricter, FIRST, flag="large_shift")
    (release.folder / "manifest.json").chmod(0o600)
    reseal(release.folder, tables=with_concerns(first, FIRST, "subgroup").tables)
    second = first.model_copy(update={"release": "v0004"})
    assert stays_covered(release, second, FIRST, "subgroup")
    assert not stays_covered(release, second, FIRST, "resit")
    assert not stays_covered(release, second, FIRST, flag="wide_margin")


@pytest.fixture(scope="module")
def from_format_3(samescale, tmp_path_factory):
    return upgraded(samescale, "format-3", tmp_path_factory.mktemp("upgraded"))


def test_an_anchors_wider_margin_is_excused_but_a_drifted_item_is_not(from_format_3):
    release, first = from_format_3, from_format_3.manifest
    assert stays_covered(release, first, ANCHORED, flag="wide_margin")
    assert not stays_covered(release, first, ANCHORED, "items", "wide_margin")
    assert not stays_covered(release, first, ANCHORED, flag="large_shift")


def test_a_wide_margin_that_the_upgrade_cannot_have_caused_needs_a_note(from_format_3):
    release, first = from_format_3, from_format_3.manifest
    stricter = with_limits(first, max_margin=0.01)
    later = first.model_copy(update={"release": "v0004"})
    assert not stays_covered(release, first, ("el", "2018-spring"), flag="wide_margin")
    assert not stays_covered(release, stricter, ANCHORED, flag="wide_margin")
    assert not stays_covered(release, later, ANCHORED, flag="wide_margin")


def test_an_old_release_that_would_now_be_refused_passes_its_audit_with_the_fault_named(
    samescale, tmp_path
):
    """Format 3 published it, and then forgot the years whose anchor was whole."""
    folder = shutil.copytree(DATA / "unequal-anchor", tmp_path / "kept")
    outcome = samescale("audit", folder)
    assert outcome.status == 0, outcome.text
    (record,) = (folder / "audits").iterdir()
    sound, faulty = json.loads(record.read_text(encoding="utf-8"))["releases"]
    assert sound["faults"] == []
    (fault,) = faulty["faults"]
    assert "10 items in extracts/2021.csv but of 9 items in 2023-spring" in fault
    assert fault in outcome.text
    refused = samescale("check", folder)
    assert refused.status == 3
    assert "[anchors.common.items]" in refused.text
