"""Whether a run has anything to do. This path imports nothing slow."""

from data_contracts.plan import Plan
from flows.cli import display
from tasks.intake.sources import find, fingerprint
from tasks.releases.stored import latest_release
from tasks.workspace import Workspace


def nothing_new(workspace: Workspace, plan: Plan) -> str | None:
    """If the latest release has this plan and these extracts: say so, and return what was said."""
    release = latest_release(workspace)
    paths, warnings = find(workspace, plan)
    if release is None or not release.made_from(plan, fingerprint(paths)):
        return None
    message = f"Nothing new: the plan and the extracts are unchanged since {release.folder}"
    display.warn(warnings)
    display.say(message, "bold green")
    return "\n\n".join([message, *warnings])
