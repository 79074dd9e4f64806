"""A programme with an item list, from its first run to `convert`, the audit and `forget`."""

import shutil

import pandas as pd
import pytest

from tests.item_lists import papers
from tests.item_lists.papers import BY_ROWS, COLUMNS, by_rows, item_list, letters, points
from tests.workspaces import csv, manifest, put, table

KEY = papers.paper(2025)["key"][14]
MISKEYED = {"Q15": {"key": "A" if KEY != "A" else "B"}}
WITHDRAWN = {"Q16": {"status": "withdrawn", "reason": "<b>Misprinted</b>"}}


@pytest.fixture(scope="module")
def first(samescale, tmp_path_factory):
    files = {year: letters(year) for year in (2024, 2025)}
    listed = item_list(2024, 2025, **MISKEYED, **WITHDRAWN)
    folder = papers.workspace(tmp_path_factory.mktemp("listed"), listed, files)
    return folder, samescale("run", folder)


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first[0], tmp_path / "exams")


def relist(folder, listed):
    (folder / "items.csv").write_text(csv(listed), encoding="utf-8")


def test_a_wrong_key_is_flagged_with_the_option_of_the_ablest(samescale, first):
    folder, outcome = first
    (flag,) = (flag for flag in manifest(folder)["flags"] if flag["kind"] == "suspect_key")
    assert ('"Q15"' in flag["message"], f"ablest chose {KEY}" in outcome.text) == (True, True)
    assert samescale("approve", folder, "--by", "Board").status == 3


def test_the_release_has_the_reasons_and_no_key(samescale, first):
    recorded = manifest(first[0])
    assert "&lt;b&gt;Misprinted" in (first[0] / "releases/v0001/report.html").read_text("utf-8")
    assert recorded["plan"]["subjects"]["maths"]["max_score_by_administration"] == {"2025-June": 21}
    assert "items.csv" in [file["path"] for file in recorded["inputs"]]
    assert '"key' not in (first[0] / "releases/v0001/manifest.json").read_text("utf-8")
    assert "Nothing new" in samescale("run", first[0]).text


def test_a_new_paper_in_the_list_is_no_changed_setting(samescale, folder):
    listed = item_list(
        2024, 2025, **MISKEYED, **WITHDRAWN, Q1={"status": "retired", "reason": "Seen"}
    )
    relist(folder, pd.concat([listed, papers.paper(2026)[1:-1]]))
    changed = samescale("preview", folder).text.split("Since v0001: ")[1:]
    assert ["bank-0" in line for line in changed] == [True]


def test_a_corrected_key_is_a_correction_and_convert_keeps_to_its_release(samescale, folder):
    def converted(*options):
        files = "--scores", folder / "extracts/2025.csv", "--out", folder / "out.csv"
        assert samescale("convert", folder, *files, *options).status == 0
        return pd.read_csv(folder / "out.csv")["equated_score"]

    before = converted()
    relist(folder, item_list(2024, 2025, **WITHDRAWN))
    assert converted().equals(before)
    assert samescale("run", folder).status == 3
    assert samescale("run", folder, "--reason", "The key of Q15").status == 0
    assert "suspect_key" not in [flag["kind"] for flag in manifest(folder, "v0002")["flags"]]
    scores = points(2025)[COLUMNS].drop(columns="Q16").sum(axis=1)
    rows = table(folder, release="v0002").query("administration == '2025-June'")
    assert converted().tolist() == pytest.approx(rows["equated_score"].to_numpy()[scores])
    assert converted("--release", "v0001").equals(before)
    assert samescale("audit", folder).status == 0


def test_forget_keeps_the_list_and_freezes_the_forgotten_papers(samescale, folder):
    assert samescale("forget", folder, "--before", 2025, "--yes").status == 0
    listed = pd.concat([item_list(2024, 2025, **MISKEYED, **WITHDRAWN), papers.paper(2026)])
    put(folder, "2026.csv", letters(2026))
    relist(folder, listed.assign(key=["A|B|C|D", *listed["key"][1:]]))
    assert "keys for 2024-June have changed" in samescale("run", folder).text
    relist(folder, listed)
    assert samescale("run", folder).status == 0
    assert [table["carried_over"] for table in manifest(folder, "v0002")["tables"]] == [
        True,
        True,
        False,
    ]
    assert len(manifest(folder, "v0002")["papers"]) == 3
    assert samescale("audit", folder).status == 0


def test_convert_repeats_a_candidate_s_result_beside_each_answer(samescale, tmp_path):
    files = {
        year: by_rows(letters(year)).rename(columns={"Answer": "score"}) for year in (2024, 2025)
    }
    plan = papers.ENTRY + BY_ROWS.replace(', score = "Answer"', "") + papers.SUBJECT
    folder = papers.workspace(tmp_path, item_list(2024, 2025), files, plan)
    assert samescale("run", folder).status == 0
    (folder / "late.csv").write_text(csv(files[2024].assign(note="x")), encoding="utf-8")
    call = "--scores", folder / "late.csv", "--out", folder / "out.csv"
    assert "Rows: 400." in samescale("convert", folder, *call, "--administration", "2024-June").text
    found, earned = pd.read_csv(folder / "out.csv"), points(2024).set_index("candidate_id")
    assert found["equated_score"].tolist() == earned.sum(axis=1)[found["candidate_id"]].tolist()
    assert (len(found), set(found["note"])) == (8000, {"x"})


def test_the_shared_lists_give_the_tables_of_a_map(samescale, shared, tmp_path):
    found = []
    for name in ("item-list-as-points", "item-list", "item-list-by-rows"):
        folder = shutil.copytree(shared / "inputs" / name, tmp_path / name)
        folder.chmod(0o700)
        assert samescale("run", folder).status == 0
        found.append([table(folder, each) for each in ("conversions", "cuts")])
    assert found[0][1]["raw_cut"].tolist() == [14, 13, 12]
    for tables in found[1:]:
        for own, of_map in zip(tables, found[0], strict=True):
            pd.testing.assert_frame_equal(own, of_map)
