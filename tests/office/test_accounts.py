"""A workspace whose folder a group may write to works for the whole group, and for nobody else."""

import contextlib
import os
import shutil
import stat
import tempfile
from pathlib import Path

import pytest

from tasks.workspace import Workspace, replacing
from tests.commands import call
from tests.workspaces import NL_PLAN, make, put, results

OWNER, COLLEAGUE, STRANGER = 61001, 61002, 61003
OFFICE, OFFICERS = 61000, 61004


def mode(path):
    return stat.S_IMODE(path.stat().st_mode) & 0o777


def test_what_is_written_is_open_to_the_group_whatever_the_umask(samescale, tmp_path):
    make(tmp_path, {"a.csv": results().query("subject == 'nl'")}, NL_PLAN).chmod(0o770)
    theirs = {path: mode(path) for path in tmp_path.rglob("*")}
    umask = os.umask(0o077)
    try:
        for command in (["preview"], ["run"], ["audit"], ["approve", "--by", "A", "--note", "B"]):
            assert samescale(*command, tmp_path).status == 0
    finally:
        assert os.umask(umask) == 0o077
    assert {path: mode(path) for path in theirs} == theirs
    ours = {mode(path) for path in tmp_path.rglob("*") if path not in theirs}
    assert ours == {0o770, 0o660, 0o444}


def candidates_data(folder):
    paths = [
        folder / name for name in ("archive", "warehouse.duckdb", "problems.csv", ".samescale")
    ]
    return [path for path in (*paths, *folder.glob("archive/*")) if path.exists()]


def test_candidates_data_is_private_and_follows_the_sharing_of_the_workspace(samescale, tmp_path):
    folder = make(tmp_path, {"a.csv": results().query("subject == 'nl'")}, NL_PLAN)
    folder.chmod(0o755)
    assert samescale("run", folder).status == 0
    assert {mode(path) for path in candidates_data(folder)} == {0o700, 0o600}
    assert {mode(path) for path in folder.glob("releases/v0001/*")} == {0o444}
    for root, expected in ((0o775, {0o770, 0o660}), (0o755, {0o700, 0o600})):
        folder.chmod(root)
        assert "Nothing new" in samescale("run", folder).text
        assert {mode(path) for path in candidates_data(folder)} == expected
    put(folder, "b.csv", "year,term,subject,score\n2018,fall,nl,99\n")
    for path in candidates_data(folder):
        path.chmod(mode(path) | 0o044)
    assert samescale("check", folder).status == 3
    assert (folder / "problems.csv") in candidates_data(folder)
    assert {mode(path) for path in candidates_data(folder)} == {0o700, 0o600}


@pytest.mark.parametrize(("before", "after"), [(None, 0o600), (0o640, 0o640), (0o444, 0o444)])
def test_a_private_file_is_closed_while_it_is_written_and_keeps_its_mode(tmp_path, before, after):
    path = tmp_path / "out.csv"
    if before:
        path.touch()
        path.chmod(before)
    with replacing(path, private_to=Workspace(tmp_path)) as partial:
        partial.write_text("names")
        assert mode(partial) == 0o600
    assert (path.read_text(), mode(path)) == ("names", after)


@pytest.mark.parametrize(
    ("folder", "state", "releases"), [(0o755, 0o700, 0o755), (0o775, 0o770, 0o775)]
)
def test_only_sharing_opens_a_folder_and_never_one_closed_on_purpose(
    tmp_path, folder, state, releases
):
    workspace = Workspace(tmp_path)
    workspace.archive.mkdir(0o700)
    workspace.releases.mkdir()
    workspace.releases.chmod(0o755)
    tmp_path.chmod(folder)
    with workspace.locked(print):
        folders = workspace.state, workspace.releases, workspace.archive
        assert list(map(mode, folders)) == [state, releases, 0o700]


def test_a_folder_given_to_another_group_stays_with_it(root, tmp_path):
    workspace = Workspace(tmp_path)
    workspace.archive.mkdir(0o750)
    os.chown(workspace.archive, -1, OFFICERS)
    os.chown(tmp_path, -1, OFFICE)
    tmp_path.chmod(0o770)
    with workspace.locked(print):
        assert (workspace.archive.stat().st_gid, mode(workspace.archive)) == (OFFICERS, 0o750)


@pytest.fixture
def root():
    if os.geteuid() != 0:
        pytest.skip("only root can act as other accounts")


@contextlib.contextmanager
def acting_as(user):
    """In this process, since other accounts may have no right to start our Python."""
    groups, group_ids, user_ids = os.getgroups(), os.getresgid(), os.getresuid()
    umask = os.umask(0o022)
    os.setgroups([] if user == STRANGER else [OFFICE])
    os.setresgid(user, user, 0)
    os.setresuid(user, user, 0)
    try:
        yield
    finally:
        os.setresuid(*user_ids)
        os.setresgid(*group_ids)
        os.setgroups(groups)
        os.umask(umask)


def readable(folder):
    return {path.name for path in folder.iterdir() if os.access(path, os.R_OK)}


def sign(act, folder):
    return call(act, folder, "--release", "v0001", "--by", "A", "--note", "Seen")


@pytest.fixture
def office(root, first_release, published):
    """Newly shared, in a folder that does not pass its group on."""
    for act in ("approve", "withdraw"):  # as root, which can read all that they import
        sign(act, published)
    with tempfile.TemporaryDirectory() as temporary:
        folder = shutil.copytree(first_release, Path(temporary), dirs_exist_ok=True)
        for path in folder.rglob("*"):
            os.chown(path, OWNER, OWNER)
        os.chown(folder, OWNER, OFFICE)
        folder.chmod(0o775)
        yield folder


def test_two_real_accounts_sign_off_and_a_stranger_cannot(office):
    with acting_as(COLLEAGUE):
        assert 'then run "samescale check"' in sign("approve", office).text
    for user, act in ((OWNER, "approve"), (COLLEAGUE, "withdraw"), (COLLEAGUE, "approve")):
        with acting_as(user):
            assert sign(act, office).status == 0
    with acting_as(STRANGER):
        refused = sign("withdraw", office)
        assert readable(office) == {"equating.toml", "extracts", "releases", "approvals.jsonl"}
    with acting_as(COLLEAGUE):
        assert readable(office) == {path.name for path in office.iterdir()}
        assert readable(office / "archive") == {path.name for path in office.glob("archive/*")}
    assert (refused.status, "is closed to this account" in refused.text) == (4, True)
    assert len((office / "approvals.jsonl").read_text().splitlines()) == 3
