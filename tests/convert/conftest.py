from dataclasses import replace

import pytest

from data_contracts.plan.file import read_plan
from tasks.convert import lookup
from tasks.releases.stored import Release, intact_release
from tasks.workspace import Workspace
from tests.workspaces import PLAN


@pytest.fixture
def convert_file(first_release, tmp_path, monkeypatch):
    """The first release's tables, as if it had another plan and these verdicts.

    The workspace is `tmp_path`, so a file whose `name` starts with extracts/ is the plan's own.
    """
    published = intact_release(Workspace(first_release), "v0001")

    def call(content, entry="", out="out.xlsx", plan=PLAN, verdicts=None, name="in", **options):
        (tmp_path / "plan").write_text(entry + plan, encoding="utf-8")
        monkeypatch.setattr(Release, "plan", read_plan(tmp_path / "plan"))
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
        release = replace(published, workspace=Workspace(tmp_path.resolve()))
        tables = [
            table.model_copy(update={"verdict": (verdicts or {}).get(table.key, "consistent")})
            for table in release.manifest.tables
        ]
        release = replace(release, manifest=release.manifest.model_copy(update={"tables": tables}))
        given = lookup.stated(*map(options.get, ("subject", "administration", "sheet", "encoding")))
        return lookup.convert(release, tmp_path / name, tmp_path / out, given)

    return call
