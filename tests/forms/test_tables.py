"""Tables for several forms in a term, from the run to `convert`, the audit and `forget`."""

import shutil

import numpy as np
import pandas as pd
import pytest

from equating_core.sensitivity.checks import alternatives
from equating_core.sensitivity.margin import margin
from equating_core.sequential.estimate import Estimate
from equating_core.vocabulary import Judging
from tests.forms.exams import PLAN, sitting, total, years
from tests.workspaces import counted, edit_plan, make, manifest, put, table

SHARED_ITEMS = "".join(
    f'q{n} = {{ 2023-June = "Q{n}", 2024-June = "Q{n}" }}\n' for n in range(1, 7)
)
ENGLISH = """
[[extracts]]
files = "extracts/{year}.csv"
constants = { term = "June" }
scores = { english = "english" }

[covariates.maths_band]
subject = "maths"
upper_bounds = [7, 12, 20]

[subjects.english]
max_score = 30
baseline = "2023-June"
links = [{ from = "*", to = "previous_year", design = "nec", covariates = ["maths_band"] }]
"""


def test_the_shared_two_forms_pass_alike(samescale, shared, tmp_path):
    folder = shutil.copytree(
        shared / "inputs/two-forms", tmp_path / "w", copy_function=shutil.copyfile
    )
    folder.chmod(0o700)
    assert samescale("run", folder).status == 0
    a, b = table(folder, "impact").set_index("administration").iloc[1:].itertuples()
    assert (a.Index, b.Index) == ("2025-June-A", "2025-June-B")
    one_point = max(a.candidates_per_point, b.candidates_per_point) / a.candidates
    assert abs(a.pass_rate_after - b.pass_rate_after) <= one_point
    assert a.raw_pass_mark - b.raw_pass_mark >= 3


@pytest.mark.parametrize("design", ['"eg"', '"anchor", anchor = "common"'])
def test_forms_get_the_tables_that_they_would_get_as_terms(server, tmp_path, design):
    plan = PLAN.replace('"eg"', design) + '[anchors.common]\nsubject = "maths"\n'
    plan += f"[anchors.common.items]\n{SHARED_ITEMS}"
    as_terms = (
        plan.replace('["June"]', '{ June = ["A"], June-B = ["B"] }')
        .replace('constants = { term = "June" }\n', "")
        .replace("form =", "term =")
    )
    for n in range(1, 7):
        as_terms = as_terms.replace(
            f'2024-June = "Q{n}"', f'2024-June = "Q{n}", 2024-June-B = "Q{n}"'
        )
    files = years(2024) | {"2023.csv": sitting(2023).assign(Version="June")}
    forms = Estimate(counted(make(tmp_path / "forms", years(2023, 2024), plan)).studies["maths"])
    terms = Estimate(counted(make(tmp_path / "terms", files, as_terms)).studies["maths"])
    for form, term in (("2024-June-A", "2024-June"), ("2024-June-B", "2024-June-B")):
        assert np.array_equal(forms.equated("maths", form), terms.equated("maths", term))
    ratios = [
        margin(estimate, "maths", name, np.zeros(21), 0).size_ratio
        for estimate, name in ((forms, "2024-June-A"), (terms, "2024-June"))
    ]
    assert ratios == pytest.approx([1, 0.5 if design == '"eg"' else 1], abs=0.03)


def test_a_separate_anchor_goes_with_each_candidates_form(server, tmp_path):
    plan = PLAN.replace('"eg"', '"anchor", anchor = "common"') + (
        '[anchors.common]\nsubject = "maths"\nmax_score = 6\n[[extracts]]\n'
        'files = "extracts/anchor{year}.csv"\nconstants = { term = "June" }\n'
        'items = { common = "Q*" }\n'
    )
    columns = ["candidate_id", *(f"Q{n}" for n in range(1, 7))]
    files = {f"anchor{name}": rows[columns] for name, rows in years(2023, 2024).items()}
    found = counted(make(tmp_path, files | years(2023, 2024), plan))
    used = {row.key: row.used for row in found.accounts}
    assert used["common", "2024-June-B"] == used["maths", "2024-June-B"] > 500
    assert len(found.studies["maths"].anchors["common"].shared("2024-June-B")) == 6


def test_scores_are_carried_and_sat_again_across_forms(server, tmp_path):
    """English has one form. In 2025, 300 come back from either of the maths forms of 2024."""
    before, now = sitting(2024), sitting(2025)
    now.loc[:299, "candidate_id"] = before["candidate_id"][:300]
    found = counted(make(tmp_path, years(2023, 2024) | {"2025.csv": now}, PLAN + ENGLISH))
    counts = {each.administration: each for each in found.counts}
    english = counts["2025-June"].subjects["english"]
    carried = english.carried["maths"]
    profiles = pd.Series(counts["2025-June"].sizes, [carried.administration, carried.score])
    expected = now.groupby(["2025-June-" + now["Version"], total(now)]).size()
    assert profiles.groupby(level=[0, 1]).sum().to_dict() == expected.to_dict()
    for form in "AB":
        pairs = counts[f"2025-June-{form}"].subjects["maths"].resits
        from_b = sum(p.candidates for p in pairs if p.earlier_administration == "2024-June-B")
        assert from_b == ((before["Version"] == "B") & (now["Version"] == form))[:300].sum()
    equated = Estimate(found.studies["english"]).equated("english", "2025-June")
    assert equated[10:21] == pytest.approx(np.arange(10, 21), abs=1)  # its forms are alike


def test_a_random_group_inherits_the_resit_check_of_its_first_form(server, tmp_path):
    """Everyone sits again, so each form of 2025 has 300 from either form of 2024."""
    again = sitting(2024).assign(Version=sitting(2025)["Version"])
    found = counted(make(tmp_path, years(2023, 2024) | {"2025.csv": again}, PLAN))
    checks, _ = alternatives(Estimate(found.studies["maths"]), {}, Judging())
    replaced = {key for check in checks if check.check == "resit" for key in check.links}
    assert replaced == {("maths", "2025-June-A")}


@pytest.fixture(scope="module")
def first(samescale, tmp_path_factory):
    """The baseline is a term with two forms. The errors are from a bootstrap."""
    plan = (PLAN + ENGLISH).replace("2023-June", "2024-June")
    plan += '[method]\ntotal_error = "bootstrap"\nbootstrap = 4\n[flags]\nmax_shift = 1\n'
    folder = make(tmp_path_factory.mktemp("forms"), years(2024, 2025), plan)
    outcome = samescale("run", folder)
    assert outcome.status == 0, outcome.text
    return folder


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "w", copy_function=shutil.copyfile)


def test_a_release_lives_on_through_a_new_year_a_correction_and_forget(samescale, folder):
    assert manifest(folder)["plan"]["subjects"]["maths"]["baseline"] == "2024-June-A"
    assert "Nothing new" in samescale("run", folder).text
    forgotten = samescale("forget", folder, "--before", 2025, "--yes")
    assert (forgotten.status, "plan has changed" in forgotten.text) == (0, False)

    put(folder, "2026.csv", sitting(2026))
    assert samescale("run", folder).status == 0
    tables = manifest(folder, "v0002")["tables"]
    fresh = [each["administration"] for each in tables if not each["carried_over"]]
    assert fresh == ["2026-June-A", "2026-June-B", "2026-June"]

    rows = sitting(2026)
    put(folder, "2026.csv", rows.assign(Q20=rows["Q20"].where(rows["Version"] == "A", 1)))
    assert samescale("run", folder).status == 3
    assert samescale("run", folder, "--reason", "An item of B is credited").status == 0
    changed = {(c["subject"], c["administration"]) for c in manifest(folder, "v0003")["changes"]}
    assert {name for subject, name in changed if subject == "maths"} == {"2026-June-B"}
    for release in ("v0001", "v0003"):
        assert samescale("audit", folder, "--release", release).status == 0


def test_convert_gives_each_candidate_the_table_of_their_form(samescale, first, tmp_path):
    out = tmp_path / "out.csv"
    assert (
        samescale("convert", first, "--scores", first / "extracts/2025.csv", "--out", out).status
        == 0
    )
    rows, maths = pd.read_csv(out), table(first).query("subject == 'maths'")
    assert (rows["administration"] == "2025-June-" + rows["Version"]).all()
    expected = maths.set_index(["administration", "raw_score"])["reported_score"]
    keys = list(zip(rows["administration"], total(rows), strict=True))
    assert rows["maths_reported_score"].tolist() == expected[keys].tolist()
    assert set(rows["english_administration"]) == {"2025-June"}


@pytest.mark.parametrize(
    ("content", "administration", "form"),
    [
        ("score\n9\n", "2025-June-B", "B"),
        ("score,form\n9,B\n", "2025-June", "B"),
        ("score,form\n9,\n", "2025-june-A", "A"),
        ("score,administration\n9,2025-June-B\n", None, "B"),
        ("score,form,administration\n9,B,2025-June\n,,2025-June\n", None, "B"),
        ("score\n9\n", "2025-June", None),
        ("score,form\n9,B\n9,\n", "2025-June", None),
        ("score,form\n9,C\n", "2025-June", None),
        ("score,form\n9,A\n", "2025-June-B", None),
        ("score,form,administration\n9,A,2025-June-B\n", None, None),
    ],
)
def test_convert_never_guesses_a_form(samescale, first, tmp_path, content, administration, form):
    (tmp_path / "late.csv").write_text(content)
    options = ["--administration", administration] if administration else []
    out = tmp_path / "out.csv"
    outcome = samescale(
        "convert",
        first,
        "--scores",
        tmp_path / "late.csv",
        "--out",
        out,
        "--subject",
        "maths",
        *options,
    )
    assert outcome.status == (0 if form else 3), outcome.text
    if form:
        rows = table(first).set_index(["subject", "administration", "raw_score"])
        expected = rows["reported_score"]["maths", f"2025-June-{form}", 9]
        assert pd.read_csv(out)["reported_score"][0] == expected


def test_a_pooled_term_is_not_advised_to_adjust_for_its_forms(samescale, tmp_path):
    files = years(2024) | {"2023.csv": sitting(2023).assign(Version="A")}
    make(tmp_path, files, PLAN + '[covariates.version]\nlevels = ["A", "B"]')
    edit_plan(tmp_path, 'columns = { form = "Version" }\n', "")
    edit_plan(tmp_path, '  { from = "*-B"', "#")
    assert samescale("run", tmp_path).status == 0
    advice = "".join(part["text"] for part in manifest(tmp_path)["tables"][1]["margin_advice"])
    assert "Ask whether version says which form" in advice
    assert "covariates = " not in advice
