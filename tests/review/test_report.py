"""The report in Chromium, with one link and with twenty terms."""

import os
import shutil

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tests.workspaces import NL_PLAN, PLAN, make, results, table

MARKUP = "<img src=x onerror=document.title=1><b>"
# Pairs of text boxes, in the page or in a chart, that cover each other.
OVERLAPS = """() => {
  const boxes = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, range = document.createRange();
    range.selectNodeContents(node);
    if (node.data.trim()) for (const box of range.getClientRects()) boxes.push([box, node]);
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
    }
    for folder in made.values():
        assert samescale("run", folder, "--reason", MARKUP).status == 0
    return made


@pytest.mark.parametrize("name", ["one link", "twenty terms"])
def test_in_a_browser(folders, name):
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    release, requests = folders[name] / "releases/v0001", []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1280, "height": 900}
        )
        page.on("request", lambda request: requests.append(request.url))
        page.goto((release / "report.html").as_uri())
        assert requests == [(release / "report.html").as_uri()]
        assert page.locator("img, script, a[href^=http]").count() == 0
        assert page.inner_text("body").count(MARKUP) >= (2 if name == "one link" else 1)
        assert page.locator("figure").count() == page.locator("figure .reading").count() >= 5
        summary = page.locator(".summary")
        for row in table(folders[name], "impact").itertuples():
            assert (
                f"{row.administration}\t500\t{row.raw_pass_mark:g}\t{row.see_total:.2f}\t{row.pass_rate_after:.1%}"
                in summary.inner_text()
            )
        assert summary.locator("tbody tr").last.bounding_box()["y"] < 900
        for media, width in (("screen", 1280), ("print", 690)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate(OVERLAPS) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert not any(b"0020170" in path.read_bytes() for path in release.iterdir())


def test_a_name_that_looks_like_a_formula_stays_text(folders):
    (sheet,) = openpyxl.load_workbook(folders["one link"] / "releases/v0001/conversions.xlsx")
    assert sheet.title == "=nl"
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
