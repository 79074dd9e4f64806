"""No file at --out is lost, and none is open to other accounts."""

import stat
import time

import pytest

from tasks.workspace import WrongCallError

NL_FALL = {"subject": "nl", "administration": "2017-fall"}


def kept(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.kept-*")}


@pytest.mark.parametrize("ending", ["xlsx", "csv.gz"])
def test_a_user_s_file_is_kept_under_a_free_name(convert_file, tmp_path, ending):
    for number, content in enumerate([b"master", b"edited"], 1):
        (tmp_path / f"out.{ending}").write_bytes(content)
        (warning,) = convert_file(b"score\n7\n", out=f"out.{ending}", **NL_FALL).warnings
        assert warning.endswith(f"kept as {tmp_path / f'out.kept-{number}.{ending}'}")
    assert kept(tmp_path) == {f"out.kept-1.{ending}": b"master", f"out.kept-2.{ending}": b"edited"}


@pytest.mark.parametrize("out", ["out.xlsx", "out.csv.gz", "out.parquet"])
def test_an_earlier_output_is_kept_if_it_differs(convert_file, tmp_path, monkeypatch, out):
    (tmp_path / out).touch()
    for now in (1e9, 2e9):
        monkeypatch.setattr(time, "time", lambda now=now: now)
        assert convert_file(b"score\n7\n", out=out, **NL_FALL).warnings == []
    told = (tmp_path / out).read_bytes()
    convert_file(b"score\n9\n", out=out, **NL_FALL)
    assert kept(tmp_path) == {out.replace("out", "out.kept-1"): told}


def test_a_new_output_is_private_and_a_replaced_one_keeps_its_mode(convert_file, tmp_path):
    convert_file(b"score\n7\n", out="out.csv", **NL_FALL)
    assert stat.S_IMODE((tmp_path / "out.csv").stat().st_mode) == 0o600
    (tmp_path / "out.csv").chmod(0o640)
    convert_file(b"score\n8\n", out="out.csv", **NL_FALL)
    assert stat.S_IMODE((tmp_path / "out.csv").stat().st_mode) == 0o640


def test_an_output_that_the_next_run_would_read_is_refused(convert_file):
    with pytest.raises(WrongCallError, match="for an extract"):
        convert_file(b"score\n7\n", '[[extracts]]\nfiles = "*.csv"\n', out="out.csv", **NL_FALL)
