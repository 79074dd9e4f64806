"""The docs' examples run, and their names and links are the product's."""

import doctest
import re
import tomllib
from pathlib import Path

import pytest

from data_contracts.plan import keys as plan
from data_contracts.plan.file import parse_plan
from data_contracts.schemas import BY_SCORE, RELEASED, SUMMARY

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def test_the_library_examples():
    outcome = doctest.testfile(str(DOCS / "library.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 20
    assert outcome.failed == 0


def test_the_plan_for_forms_is_valid():
    (example,) = re.findall("```toml(.*?)```", (DOCS / "forms.md").read_text("utf-8"), re.DOTALL)
    assert parse_plan(tomllib.loads(example)).has_forms


def test_the_example_plans_are_valid():
    text = (DOCS / "plan.md").read_text(encoding="utf-8")
    examples = re.findall("```toml(.*?)```", text, re.DOTALL)
    assert [list(parse_plan(tomllib.loads(each)).subjects) for each in examples] == [["maths"]] * 2


# The heading under which each section of the plan is described. The plan itself has the whole page.
HEADINGS = {
    plan.Extracts: "[[extracts]]",
    plan.Covariate: "[covariates.NAME]",
    plan.Subject: "[subjects.NAME]",
    plan.Standard: "[subjects.NAME]",
    plan.Decision: "[subjects.NAME]",
    plan.Link: "[subjects.NAME]",
    plan.Anchor: "[anchors.NAME]",
    plan.Item: "[anchors.NAME]",
    plan.Method: "[method]",
    plan.CrossChecks: "[cross_checks]",
    plan.SignOff: "[sign_off]",
    plan.Checks: "[checks]",
    plan.Flags: "[flags]",
}


def sections(base):
    ours = [each for each in base.__subclasses__() if each.__module__ == plan.__name__]
    return [found for each in ours for found in (each, *sections(each))]


@pytest.mark.parametrize(
    "section",
    [each for each in sections(plan.Section) if each not in (plan.StandardInForce, plan.TableKeys)],
    ids=lambda section: section.__name__,
)
def test_every_key_is_described_under_its_section(section):
    text = (DOCS / "plan.md").read_text(encoding="utf-8")
    if section is not plan.Plan:
        text = text.split(f"\n## `{HEADINGS[section]}`\n")[1].split("\n## ")[0]
    keys = {field.alias or name for name, field in section.model_fields.items()}
    assert keys - set(re.findall(r"`\[*(\w+)", text)) == set()


def test_every_column_is_described():
    text = (DOCS / "outputs.md").read_text(encoding="utf-8")
    columns = {name for table in (*RELEASED, BY_SCORE, SUMMARY) for name in table.schema.names}
    assert columns - set(re.findall(r"`(\w+)`", text)) == set()


@pytest.mark.parametrize("page", [ROOT / "README.md", *DOCS.glob("*.md")], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
