"""Forgetting old candidates, and working on without them."""

import json
import shutil

import duckdb
import pytest

from data_contracts.manifest import Previous
from tasks.releases import forget
from tests.intake.formats import as_rows, xlsx
from tests.releases.test_releases import reseal
from tests.workspaces import (
    NL_PLAN,
    PLAN,
    edit_plan,
    hashes,
    make,
    manifest,
    put,
    results,
    returning,
    table,
    upgraded_copy,
)

RESITS = (
    '{ from = "2018-fall", to = "previous", design = "resit", gain = 0.2 }, { from = "2017-fall"'
)
ONLY_IN_2017 = b"0020170499"


@pytest.fixture(scope="module")
def two_releases(samescale, tmp_path_factory):
    """The second corrects the year that is to be forgotten, which holds the baseline."""
    plan = PLAN.replace('{ from = "2017-fall"', RESITS).replace("bootstrap = 6", "bootstrap = 3")
    folder = make(tmp_path_factory.mktemp("years"), {"2017.csv": returning(2017)[5:]}, plan)
    assert samescale("run", folder).status == 0
    for year in (2017, 2018):
        put(folder, f"{year}.csv", returning(year))
    assert samescale("run", folder, "--reason", "Late results").status == 0
    return folder


@pytest.fixture
def folder(two_releases, tmp_path):
    return shutil.copytree(two_releases, tmp_path / "copy")


def holding(folder, text):
    return [path for path in folder.rglob("*") if path.is_file() and text in path.read_bytes()]


def test_years_are_forgotten_and_the_workspace_works_on(samescale, folder):
    (folder / "problems.csv").write_bytes(ONLY_IN_2017)
    (folder / "archive/.a.partial").write_bytes(ONLY_IN_2017)
    (folder / "archive" / ("a" * 64)).write_text("of a release that is not here")
    (folder / ".samescale/scratch/left").write_bytes(ONLY_IN_2017)
    before = hashes(folder, "releases", "archive", "extracts", "warehouse.duckdb")
    listed = samescale("forget", folder, "--before", 2018)
    assert listed.text.count("(received as extracts/2017.csv)") == 2
    assert "2018.csv" not in listed.text
    assert "The plan has changed" not in listed.text
    assert "a belongs to no release here, and is left" in listed.text
    assert hashes(folder, "releases", "archive", "extracts", "warehouse.duckdb") == before

    before = hashes(folder, "releases")
    assert samescale("forget", folder, "--before", 2018, "--yes").status == 0
    assert (holding(folder, ONLY_IN_2017), hashes(folder, "releases")) == ([], before)
    assert holding(folder / "archive/counts", b"00201") == []
    with duckdb.connect(folder / "warehouse.duckdb") as warehouse:
        assert warehouse.sql("SELECT DISTINCT year FROM results").fetchall() == [(2018,)]
    (record,) = (json.loads(path.read_text()) for path in (folder / "archive/forgotten").iterdir())
    assert (record["before"], list(record["releases"])) == (2018, ["v0001", "v0002"])
    assert samescale("run", folder).text.startswith("Nothing new")

    later = returning(2019)
    later.loc[540:549, "candidate_id"] = results(2017)["candidate_id"][490:500].to_numpy()
    put(folder, "2019.csv", later)
    assert "unchanged: 8 tables" in samescale("run", folder).text
    accounts = {
        (own["subject"], own["administration"]): own
        for own in manifest(folder, "v0003")["accounts"]
    }
    assert accounts["el", "2018-spring"]["used"] == 500
    assert accounts["el", "2019-spring"]["left_out"] == {"no_earlier_score:nl": 10}

    corrected = returning(2018)
    corrected.loc[600, "score"] = 0
    put(folder, "2018.csv", corrected)
    outcome = samescale("run", folder, "--reason", "An appeal")
    assert (outcome.status, "scores from then are kept as counted" in outcome.text) == (0, True)
    assert manifest(folder, "v0004")["accounts"] == manifest(folder, "v0003")["accounts"]

    assert samescale("forget", folder, "--before", 2019, "--yes").status == 0
    audit = samescale("audit", folder)
    assert (audit.status, audit.text.count("passed")) == (0, 4)
    assert "Recomputed 2017 from counts." in audit.text
    assert "Recomputed 2019 from files; 2017, 2018, 2019 from counts." in audit.text

    put(folder, "late.csv", results(2018)[:3])
    assert "the years before 2019 were forgotten" in samescale("check", folder).text
    (folder / "extracts/late.csv").unlink()
    record = max((folder / "archive/forgotten").iterdir())
    record.rename(folder / "lost.json")
    assert "neither archived nor recorded" in samescale("run", folder, "--reason", "x").text
    (folder / "lost.json").rename(record)
    for kept in (folder / "archive/counts").iterdir():
        kept.write_bytes(kept.read_bytes() + b" ")
    assert "json: it was edited" in samescale("audit", folder, "--release", "v0001").text


@pytest.fixture(scope="module")
def forgotten(samescale, tmp_path_factory):
    """Its plan gives a level two spellings, an empty cell a meaning, and 30 as an absence."""
    plan = PLAN.replace('["2"] }', '["2", "3"] }\nwhen_empty = "lycée"')
    plan = f'[[extracts]]\nmissing = ["30"]\n{plan}'
    years = {f"{year}.csv": results(year).assign(sex=["f", "m"] * 1000) for year in (2017, 2018)}
    folder = make(tmp_path_factory.mktemp("forgotten"), years, plan.replace("p = 6", "p = 0"))
    assert samescale("run", folder).status == 0
    assert samescale("forget", folder, "--before", 2018, "--yes").status == 0
    return folder


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('["1"], "lycée" = ["2", "3"]', '["1", "3"], "lycée" = ["2"]', '"3" has left "lycée"'),
        ('["2", "3"]', '["2"], other = ["3"]', '"3" has left "lycée"'),
        ('empty = "lycée"', 'empty = "střední"', "when_empty: it has changed"),
        ('empty = "lycée"', 'empty = "leave_out"', "when_empty: it has changed"),
        ('["30"]', '["30", "0"]', "missing: it has changed for extracts/2017"),
        ('["30"]', "[]", "missing: it has changed for extracts/2017"),
        ("spring", "jaro", '"spring" is gone'),
        ("[subjects.el]", '[subjects.english]\nspellings = ["el"]', 'it renames "el"'),
        (
            '"nl_band"] }]',
            '"nl_band", "sex"] }]\n[covariates.sex]\nlevels = ["f", "m"]',
            "sex is new",
        ),
    ],
)
def test_a_plan_cannot_count_forgotten_years_anew(samescale, forgotten, tmp_path, old, new, cause):
    folder = shutil.copytree(forgotten, tmp_path / "copy")
    edit_plan(folder, old, new)
    if new == "jaro":
        edit_plan(folder, "[[extracts]]", 'terms = ["jaro", "fall"]\n[[extracts]]')
    for command in ("check", "run") if "other" in new else ("check",):
        refused = samescale(command, folder)
        assert (refused.status, cause in refused.text) == (3, True)
        assert "the years before 2018 are forgotten" in refused.text


def test_a_plan_can_still_rename_and_add_spellings_and_codes(samescale, forgotten, tmp_path):
    folder = shutil.copytree(forgotten, tmp_path / "copy")
    edit_plan(folder, '"lycée" = ["2", "3"]', 'academic = ["lycée", "3", "4"]')
    edit_plan(folder, 'empty = "lycée"', 'empty = "academic"')
    edit_plan(folder, '["30"]', '["30", "99"]')
    assert samescale("check", folder).status == 0


def test_copies_are_deleted_and_other_files_named(samescale, folder, tmp_path):
    old = folder / "extracts/2017.csv"
    put(folder, ".2017.csv.upload", old.read_bytes())
    put(folder, "old/notes.txt", "of 2017")
    old.symlink_to(old.rename(tmp_path / "shared-drive.csv"))
    edit_plan(folder, "pass_score = 9", "pass_score = 10")
    text = samescale("forget", folder, "--before", 2018).text
    warnings, doomed = text.split("this would delete:")
    assert "The plan has changed since v0002" in warnings
    assert "extracts/.2017.csv.upload" in doomed
    assert "notes.txt is not read by the plan, and is left" in warnings
    assert f"2017.csv is only a link. Delete {tmp_path}" in warnings


def test_a_file_that_a_run_would_refuse_as_unread_is_only_named(samescale, folder):
    put(folder, "old/centres.csv", "centre,rooms\n1,2\n")
    outcome = samescale("forget", folder, "--before", 2018, "--yes")
    assert (outcome.status, "centres.csv is not read by the plan" in outcome.text) == (0, True)
    assert (folder / "warehouse.duckdb").exists()


@pytest.fixture(scope="module")
def in_folders(samescale, tmp_path_factory):
    files = {
        name: results(year).query("subject == 'nl' and term == 'spring'")
        for name, year in {"old/2017.csv": 2017, "2018.csv": 2018}.items()
    }
    plan = f'[[extracts]]\nfiles = "extracts/**"\n{NL_PLAN}'
    folder = make(tmp_path_factory.mktemp("folders"), files, plan)
    assert samescale("run", folder).status == 0
    return folder


@pytest.mark.parametrize("linked", ["extracts", "extracts/old", "archive"])
def test_nothing_is_deleted_through_a_link(samescale, in_folders, tmp_path, linked):
    folder = shutil.copytree(in_folders, tmp_path / "kept")
    (folder / linked).symlink_to((folder / linked).rename(tmp_path / "master"))
    masters = hashes(tmp_path, "master")
    for _ in range(2):
        outcome = samescale("forget", folder, "--before", 2018, "--yes")
        assert (outcome.status, "No records" in outcome.text) == (0, False)
        assert f"is behind a link. Delete {tmp_path / 'master'}" in outcome.text
        assert hashes(tmp_path, "master").items() >= masters.items()
    assert len(list((folder / "archive").glob("?" * 64))) == (2 if linked == "archive" else 1)
    assert (folder / "extracts/old/2017.csv").exists() == (linked != "archive")


def test_a_year_that_was_only_checked_leaves_the_warehouse(samescale, published):
    put(published, "2016.csv", results(2016))
    assert samescale("check", published).status == 0
    (published / "extracts/2016.csv").unlink()
    assert (
        "would delete:\n  warehouse.duckdb" in samescale("forget", published, "--before", 2017).text
    )
    (published / "problems.csv").write_text("0020160499")
    assert samescale("forget", published, "--before", 2017, "--yes").status == 0
    with duckdb.connect(published / "warehouse.duckdb") as warehouse:
        assert warehouse.sql("SELECT min(year) FROM results").fetchall() == [(2017,)]
    assert not (published / "problems.csv").exists()
    assert (
        "No records of years before 2017" in samescale("forget", published, "--before", 2017).text
    )


@pytest.mark.parametrize("title", ["2019", "draft"])
def test_a_workbook_with_a_later_year_on_an_unread_sheet_is_kept(samescale, folder, title):
    later = results(2019)[:9].assign(year=2019 if title == "draft" else "see the title")
    put(folder, "old.xlsx", xlsx(**{"read": as_rows(results(2016)[:9]), title: as_rows(later)}))
    entries = '[[extracts]]\nfiles = "extracts/*.xlsx"\nsheet = "read"\n[[extracts]]\n'
    edit_plan(folder, "[method]", f"{entries}[method]")
    refused = samescale("forget", folder, "--before", 2018, "--yes")
    assert (refused.status, "old.xlsx: it holds 2016 but also 2019" in refused.text) == (3, True)


def test_what_cannot_be_forgotten_is_refused(samescale, folder):
    def refusal(year):
        before = hashes(folder, "archive", "extracts", "warehouse.duckdb")
        outcome = samescale("forget", folder, "--before", year, "--yes")
        assert (outcome.status, hashes(folder, "archive", "extracts", "warehouse.duckdb")) == (
            3,
            before,
        )
        return outcome.text

    assert "Keep at least the latest year" in refusal(2019)
    put(folder, "late.csv", results(2016)[:2])
    assert "late.csv: it holds results of 2016, and is not the file" in refusal(2018)
    put(folder, "late.csv", results(2016)[:2].assign(year=[2017, 2018]))
    assert "late.csv: it holds 2017 but also 2018" in refusal(2018)
    (folder / "extracts/late.csv").unlink()
    edited, path = table(folder), folder / "releases/v0001/conversions.parquet"
    edited.loc[30, "see_total"] += 0.01
    for own in path.parent.iterdir():
        own.chmod(0o600)
    edited.to_parquet(path)
    reseal(path.parent)
    assert "not the manifest that v0002 followed" in refusal(2018)
    later = folder / "releases/v0002"
    (later / "manifest.json").chmod(0o600)
    reseal(later, previous=Previous(release="v0001", digest=manifest(folder)["digest"]))
    assert "v0001 does not follow from the counts" in refusal(2018)


def test_a_format_1_workspace_stopped_at_each_deletion(samescale, tmp_path, monkeypatch):
    folder = upgraded_copy("format-1", tmp_path / "kept")

    def one_file_then_stop(paths):
        paths[0].unlink()
        raise OSError("stopped")

    with monkeypatch.context() as patch:
        patch.setattr(forget, "delete", one_file_then_stop)
        assert samescale("forget", folder, "--before", 2018, "--yes").status == 4
        assert "was forgotten, and is not read" in samescale("run", folder).text
        assert samescale("forget", folder, "--before", 2018, "--yes").status == 4
    assert samescale("forget", folder, "--before", 2018, "--yes").status == 0
    assert [path.name for path in (folder / "extracts").iterdir()] == ["2018.csv"]
    assert [len(list((folder / "archive").glob(name))) for name in ("?" * 64, "forgotten/*")] == [
        1,
        1,
    ]
    assert "No records of years before 2018" in samescale("forget", folder, "--before", 2018).text
    edit_plan(folder, '"střední" = ["1"]', 'secondary = ["střední"]')
    assert samescale("run", folder).status == 0
    assert samescale("audit", folder).status == 0
    edit_plan(
        folder, "max_score = 20", "max_score = 20\nmax_score_by_administration = { 2017-fall = 9 }"
    )
    assert (
        "the counts kept of forgotten years do not fit the plan" in samescale("check", folder).text
    )
