from dataclasses import replace

import pytest

from data_contracts.plan.file import read_plan
from data_contracts.plan.results import result
from data_contracts.schemas import CONVERSIONS, Rows
from tasks.convert import lookup
from tasks.releases.past import Past
from tasks.releases.stored import Release
from tasks.workspace import Workspace
from tests.workspaces import PLAN


@pytest.fixture
def convert_file(first_release, tmp_path, monkeypatch):
    """The first release's tables, as if it had another plan and these verdicts.

    The workspace is `tmp_path`, so a file whose `name` starts with extracts/ is the plan's own.
    """
    published = Past(Workspace(first_release)).release("v0001")
    conversions = CONVERSIONS.read(published.folder)
    monkeypatch.setattr(lookup, "unapproved_disputes", lambda past, release: {})

    def rows(release):
        for row in conversions:
            standard = release.plan.subject_at(row.subject, row.administration)
            yield row._replace(**result(standard, row.reported_score)._asdict())

    def call(content, entry="", out="out.xlsx", plan=PLAN, verdicts=None, name="in", **options):
        (tmp_path / "plan").write_text(entry + plan, encoding="utf-8")
        monkeypatch.setattr(Release, "plan", read_plan(tmp_path / "plan"))
        monkeypatch.setattr(Release, "rows", lambda release, table: Rows(rows(release)))
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
        release = replace(published, workspace=Workspace(tmp_path.resolve()))
        tables = [
            table.model_copy(update={"verdict": (verdicts or {}).get(table.key, "consistent")})
            for table in release.manifest.tables
        ]
        release = replace(release, manifest=release.manifest.model_copy(update={"tables": tables}))
        named = map(options.get, ("subject", "administration", "sheet", "encoding"))
        given = lookup.stated(release.plan, *named)
        return lookup.convert(
            Past(release.workspace), release, tmp_path / name, tmp_path / out, given
        )

    return call
