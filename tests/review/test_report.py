"""The report in Chromium: with one link, with twenty terms, and with every design of link."""

import os
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from data_contracts.manifest import Forgotten, Manifest, Precedent
from data_contracts.plan.file import read_plan
from data_contracts.schemas import RELEASED, Rows
from equating_core.vocabulary import VERDICTS
from tasks.review.flags import for_staff
from tasks.review.report.annual import write_report
from tests.workspaces import NL_PLAN, PLAN, make, results, table

MARKUP = "<img src=x onerror=document.title=1><b>"
# Pairs of text boxes, in the page or in a chart, that cover each other.
OVERLAPS = """() => {
  const boxes = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    range.selectNodeContents(node);
    const folded = node.parentElement.closest('details:not([open]) > :not(summary)');
    if (node.data.trim() && !folded)
      for (const box of range.getClientRects()) boxes.push([box, node]);
  }
  boxes.sort((a, b) => a[0].top - b[0].top);
  const found = [];
  boxes.forEach(([a, one], at) => {
    for (let next = at + 1; next < boxes.length && boxes[next][0].top < a.bottom - 2; next++) {
      const [b, other] = boxes[next];
      if (one !== other && a.left < b.right - 1 && b.left < a.right - 1)
        found.push([one.data, other.data]);
    }
  });
  return found;
}"""


DESIGNS_PLAN = f"""
[covariates.school]
levels = ["střední", "lycée"]

[subjects.maths]
title = "{MARKUP}"
max_score = 20
pass_score = 9
grades = {{ A = 16, "<B" = 9 }}
standards = [{{ since = "2019-spring", pass_score = 10, grades = {{ A = 16, "<B" = 10 }} }}]
baseline = "2017-spring"
links = [
  {{ from = "2017-fall", to = "2017-spring", design = "identity" }},
  {{ from = "*-fall", to = "previous", design = "resit", gain = 0.2, since = "2018-fall" }},
  {{ from = "2019-spring", to = "2017-spring", design = "eg", method = {{ degree = 4 }} }},
  {{ from = "*", to = "2017-spring", design = "eg" }},
]

[method]
preset = "balanced"

[sign_off]
required = true
"""


def with_resitters_and_blank_scripts():
    rows = pd.concat(map(results, (2017, 2018, 2019))).query("subject == 'nl'")
    terms = dict(list(rows.assign(subject="maths").groupby(["year", "term"])))
    spring, newest = terms[2018, "spring"], terms[2019, "spring"]
    again = np.random.default_rng(0).binomial(20, (spring.score + 4) / 28)
    terms[2018, "fall"] = spring.assign(term="fall", score=again)
    terms[2019, "spring"] = newest.assign(score=newest.score.where(np.arange(500) >= 150, 0))
    del terms[2019, "fall"]
    return pd.concat(terms.values())


@pytest.fixture(scope="module")
def folders(samescale, tmp_path_factory):
    rows = results().query("subject == 'nl'").replace({"lycée": MARKUP, "nl": "=nl"})
    plan = (
        NL_PLAN.replace("lycée", MARKUP).replace("subjects.nl", 'subjects."=nl"')
        + "[flags]\nmin_cell_size = 999"
    )
    made = {
        "one link": make(tmp_path_factory.mktemp("one"), {"a.csv": rows}, plan),
        "twenty terms": make(
            tmp_path_factory.mktemp("twenty"),
            {"a.csv": pd.concat(map(results, range(2017, 2027)))},
            PLAN,
        ),
        "designs": make(
            tmp_path_factory.mktemp("designs"),
            {"a.csv": with_resitters_and_blank_scripts()},
            DESIGNS_PLAN,
        ),
    }
    for folder in made.values():
        outcome = samescale("run", folder, "--reason", MARKUP)
        assert outcome.status == 0, outcome.text
    return made


@pytest.fixture(scope="module")
def browser(folders):
    """It starts after the runs, which cannot share a thread with its event loop."""
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    with browser.new_page(viewport={"width": 1280, "height": 900}) as opened:
        yield opened


def manifest_of(folder):
    return Manifest.model_validate_json((folder / "releases/v0001/manifest.json").read_bytes())


def show(page, folder):
    page.goto((folder / "releases/v0001/report.html").as_uri())


def show_altered(page, folder, path, **changes):
    plan, rows = read_plan(folder / "equating.toml"), Rows.read(folder / "releases/v0001", RELEASED)
    write_report(path, plan, manifest_of(folder).model_copy(update=changes), rows)
    page.goto(path.as_uri())


def cells(rows):
    return [[cell.strip() for cell in row.split("\t")] for row in rows.all_inner_texts()]


@pytest.mark.parametrize("name", ["one link", "twenty terms", "designs"])
def test_the_page_is_offline_escaped_and_tidy(folders, page, name):
    release, requests = folders[name] / "releases/v0001", []
    page.on("request", lambda request: requests.append(request.url))
    show(page, folders[name])
    assert requests == [(release / "report.html").as_uri()]
    assert page.locator("img, script, a[href^=http]").count() == 0
    assert page.text_content("body").count(MARKUP) >= (1 if name == "twenty terms" else 2)
    assert page.locator("figure").count() == page.locator("figure .reading").count() >= 5
    for media, width in (("screen", 1280), ("print", 690)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(OVERLAPS) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not any(b"0020170" in path.read_bytes() for path in release.iterdir())


def test_each_table_has_a_line_and_the_newest_come_first(folders, page):
    show(page, folders["twenty terms"])
    rows = page.locator(".standings tbody tr")
    lines = {tuple(line[:2]): line[2:] for line in cells(rows)}
    assert list(lines)[:3] == [("nl", "2026-fall"), ("el", "2026-fall"), ("nl", "2026-spring")]
    for row in table(folders["twenty terms"], "impact").itertuples():
        verdict, _, _, mark, span, in_doubt, rate, before = lines[row.subject, row.administration]
        assert verdict.lower() == VERDICTS[row.verdict]
        assert mark == f"{row.raw_pass_mark:g} of {20 if row.subject == 'nl' else 30}"
        last_year = f"{int(row.administration[:4]) - 1}{row.administration[4:]}"
        assert before == lines.get((row.subject, last_year), "——")[-2]
        assert set(map(float, span.split("–"))) == {row.raw_pass_mark_low, row.raw_pass_mark_high}
        assert (rate, int(in_doubt)) == (f"{row.pass_rate_after:.1%}", row.candidates_in_doubt)
    assert rows.nth(12).bounding_box()["y"] < 900
    assert "Approval is not required" in page.inner_text(".headline")
    assert ", as a year before" not in page.inner_text(".summary")
    assert "Tipping" not in page.inner_text(".summary")


def test_earlier_years_are_folded_but_hold_every_check_and_flag(folders, page):
    show(page, folders["twenty terms"])
    manifest = manifest_of(folders["twenty terms"])
    shown, held = page.inner_text(".technical"), page.text_content(".technical")
    assert "Checks of el 2026-fall" in shown
    assert "Checks of el 2025-fall" not in shown
    assert page.locator(".checks tbody tr").count() == sum(len(t.checks) for t in manifest.tables)
    for flag in (flag for flag in manifest.flags if flag.kind != "wide_margin"):
        text = page.text_content("#notices") if flag in for_staff(manifest) else held
        assert f"{flag.subject} {flag.administration}: {flag.message}" in text


def test_a_subject_with_no_pass_score_has_verdicts(folders, page):
    show(page, folders["one link"])
    verdicts = [
        VERDICTS[record.verdict].capitalize() for record in manifest_of(folders["one link"]).tables
    ]
    assert page.locator(".standings .verdict").all_inner_texts() == verdicts[::-1]
    assert "pass mark" not in page.inner_text(".summary").lower()
    assert "not computed" in page.inner_text(".methods")


def test_the_headline_leads_to_a_dispute_and_its_remedy(folders, page):
    show(page, folders["designs"])
    first = manifest_of(folders["designs"]).tables[-1].disputes[0]
    assert "Approval is required" in page.inner_text(".headline")
    page.locator(".headline a", has_text="2019-spring").click()
    assert first.message in page.inner_text(":target")
    page.locator(".remedy", has_text="2019-spring").locator("code").first.click()
    assert page.evaluate("getSelection().toString()") == "leave_out_scores = [0]"
    assert f"pile: {first.raw_pass_mark:g}" in page.locator(".disputes .label").all_inner_texts()


def test_links_of_every_design_are_explained(folders, page):
    show(page, folders["designs"])
    assert "the balanced preset, degree = 4" in page.inner_text(".methods")
    text = page.text_content("body")
    assert "2017-fall is not equated" in text
    assert "500 candidates who also sat 2018-spring, and assumes that they gained 0.2 st" in text
    assert "untried on real re-sitters" in text
    assert "analytic" in page.inner_text(".methods")
    assert "bootstrap" not in page.text_content("body")


def test_grade_cuts_and_extrapolated_scores_are_shown(folders, page):
    show(page, folders["designs"])
    conversions = table(folders["designs"])
    lowest = conversions.groupby(["administration", "grade"]).raw_score.min()
    ranges = table(folders["designs"], "cuts").set_index(["administration", "cut"])
    page.locator("summary", has_text="The conversion tables of").click()
    assert cells(page.locator(".grades thead tr")) == [["Term", "A", "<B"]] * 2
    lines = cells(page.locator(".grades tbody tr"))
    assert len(lines) == 5
    for term, *cuts in lines:
        for grade, cell in zip(("A", "<B"), cuts, strict=True):
            span = sorted({*ranges.loc[term, grade][["raw_cut_low", "raw_cut_high"]]})
            assert cell == f"{lowest[term, grade]:g} ({'–'.join(f'{end:g}' for end in span)})"
    assert page.locator("td.extrapolated").count() == conversions.extrapolated.sum() > 0


def test_a_draft_says_so(folders, page, tmp_path):
    show_altered(page, folders["designs"], tmp_path / "report.html", draft=True)
    assert "DRAFT" in page.title()
    assert "Published" not in page.content()
    assert "samescale approve" not in page.content()
    page.emulate_media(media="print")
    stamp = "getComputedStyle(document.querySelector('.draft'), '::after')"
    assert page.evaluate(f"[{stamp}.content, {stamp}.position]") == ['"DRAFT"', "fixed"]


def test_approved_tables_leave_the_first_screen(folders, page, tmp_path):
    baseline, *others = manifest_of(folders["designs"]).tables
    approved = [t.model_copy(update={"approved_in": "v0001", "carried_over": True}) for t in others]
    changes = {"tables": [baseline, *approved], "forgotten": Forgotten(before=2018, counts=[])}
    show_altered(page, folders["designs"], tmp_path / "report.html", **changes)
    text, disputed = page.inner_text("body"), sum(t.verdict == "disputed" for t in others)
    assert page.locator(".standings tbody tr:visible").count() == 1
    assert page.locator(".dispute:visible").count() == 0
    assert "No conflict was found in the one table to review" in text
    assert f"4 tables approved before and unchanged ({disputed} disputed)" in text
    assert "records from before 2018 were deleted" in text


def test_the_first_screen_has_the_new_standard_and_then_what_is_new(folders, page, tmp_path):
    accepted = Precedent(
        subject="maths",
        administration="2018-fall",
        concern="wide_margin",
        accepted_for="2017-fall",
        release="v0001",
    )
    show_altered(page, folders["designs"], tmp_path / "report.html", precedents=[accepted])
    assert "the pass score goes from 9 to 10" in page.inner_text(".headline")
    new, _, repeated = page.inner_text(".precedents").partition("As accepted")
    assert "2019-spring: disputed (many blank" in new
    assert ("2018-fall: uncertain" in new, "2018-fall: uncertain" in repeated) == (False, True)
    assert page.locator(".dispute, .doubt").last.inner_text().startswith(f"{MARKUP} 2018-fall is")
    assert page.locator("img").count() == 0
    assert page.evaluate(OVERLAPS) == []


def test_an_uncertain_table_leads_to_why_and_what_would_help(folders, page):
    show(page, folders["designs"])
    page.locator(".standings tr", has_text="2018-fall").locator("a", has_text="Uncertain").click()
    assert "a re-sit link, whose gain is only assumed" in page.inner_text(":target")


def test_the_workbook_has_each_verdict_and_range(folders):
    book = openpyxl.load_workbook(folders["designs"] / "releases/v0001/conversions.xlsx")
    verdicts = {
        t.administration: VERDICTS[t.verdict] for t in manifest_of(folders["designs"]).tables
    }
    assert len(set(verdicts.values())) == 3
    for sheet in book.worksheets[:2]:
        above, terms = (row[1:] for row in sheet.iter_rows(3, 4, values_only=True))
        assert dict(zip(terms, map(str.lower, above), strict=True)) == verdicts
    cuts = table(folders["designs"], "cuts").astype(object).replace({np.nan: None})
    assert [list(row[3:9]) for row in book["Ranges"].iter_rows(5, values_only=True)] == cuts.iloc[
        :, 2:8
    ].values.tolist()


@pytest.mark.parametrize("name", ["one link", "twenty terms", "designs"])
def test_the_boards_pages_have_no_command_and_no_line_of_the_plan(folders, name):
    page = (folders[name] / "releases/v0001/report.html").read_text(encoding="utf-8")
    board, _, specialist = page.partition("<body>")[2].partition('id="specialist"')
    for technical in ("<code", "samescale ", "equating.toml"):
        assert technical not in board
    assert "samescale approve" in specialist
    assert "GKE" not in board


def test_the_trends_have_a_point_for_each_year_and_level(folders, page):
    show(page, folders["twenty terms"])
    figure = page.locator(".trend").first
    assert figure.locator(".key span").all_inner_texts() == [" everyone", " střední", " lycée"]
    panel = figure.locator(".panel", has_text="Pass rate, fall")
    drawn = [line.get_attribute("points").split() for line in panel.locator("polyline").all()]
    heights = np.array([[float(point.split(",")[1]) for point in line] for line in drawn])
    rows = table(folders["twenty terms"], "outcomes").query("subject == 'nl'")
    shares = rows[rows.administration.str.endswith("fall")].share.to_numpy().reshape(10, 3)
    assert np.corrcoef(heights.ravel(), shares.T.ravel())[0, 1] < -0.9999


def test_each_subgroup_is_named_in_the_chart_of_checks(folders, page):
    show(page, folders["twenty terms"])
    labels = " ".join(page.locator(".picture .label").all_inner_texts())
    assert "lycée (school)" in labels
    assert "subgroup" not in labels


def test_a_name_that_looks_like_a_formula_stays_text(folders):
    (sheet,) = openpyxl.load_workbook(folders["one link"] / "releases/v0001/conversions.xlsx")
    assert sheet.title == "=nl"
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
