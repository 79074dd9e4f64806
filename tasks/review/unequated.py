"""A table that nothing equates has no conflict to find, so it is shown as not equated."""

from data_contracts.manifest import Manifest, TableRecord
from data_contracts.plan.keys import Plan
from equating_core.vocabulary import VERDICTS

ONLY_THE_BASELINE = "only the baseline has results"


def why_not_equated(plan: Plan, manifest: Manifest, record: TableRecord) -> str | None:
    """Say why a table is not equated.

    It is None for one that is equated, is the baseline of others, or has a verdict that warns.
    """
    if record.verdict != "consistent":
        return None
    if sum(table.subject == record.subject for table in manifest.tables) == 1:
        return ONLY_THE_BASELINE
    link = plan.link(record.subject, record.administration)
    if link and link.design == "identity" and link.to == plan.subjects[record.subject].baseline:
        return "the link is an identity"
    return None


def shown_verdict(plan: Plan, manifest: Manifest, record: TableRecord) -> str:
    return "not equated" if why_not_equated(plan, manifest, record) else VERDICTS[record.verdict]
