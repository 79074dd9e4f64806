"""`releases` and `diff`."""

from collections import Counter

from data_contracts.problems import Refusal
from flows.cli import display
from tasks.releases.stored import intact_release, read_release, release_name, release_names
from tasks.workspace import Workspace, WrongCallError


def show_releases(workspace: Workspace) -> None:
    rows = [_row(workspace, name) for name in release_names(workspace)]
    if rows:
        display.table(
            ["Release", "Published (UTC)", "Tables", "Flags", "Digest starts", "Reason"],
            rows,
            text_columns=6,
        )
    else:
        display.say('No releases yet. Make one with "samescale run".')


def _row(workspace: Workspace, name: str) -> list[str]:
    try:
        manifest = read_release(workspace, name).manifest
    except Refusal as refusal:
        return [name, "", "", "", "", str(refusal)]
    kinds = Counter(
        change.kind for change in manifest.changes if change.table == "conversions.parquet"
    )
    changes = ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "unchanged"
    return [
        name,
        manifest.created[:16].replace("T", " "),
        changes,
        str(len(manifest.flags)),
        manifest.digest[:16],
        manifest.reason or "",
    ]


def show_diff(workspace: Workspace, old: str | None, new: str | None) -> None:
    from tasks.releases.changes import changes, pass_score_changes, published_tables, sentence

    names, new = release_names(workspace), release_name(workspace, new)
    if old is None and new == names[0]:
        raise WrongCallError(
            f"{new} is the first release, so there is none before it to compare with."
        )
    before = intact_release(workspace, release_name(workspace, old or names[names.index(new) - 1]))
    after = intact_release(workspace, new)
    found = changes(published_tables(before), published_tables(after), after.plan)
    display.say(f"From {before.name} to {after.name}", "bold")
    for change in found:
        display.say(f"{change.kind.capitalize()}: {sentence(change)}.")
    if all(change.kind == "added" for change in found):
        display.say(f"Every conversion of {before.name} is unchanged.")
    display.warn(pass_score_changes(before.plan, after.plan))
    old_files, new_files = (
        {file.path: file.sha256 for file in r.manifest.inputs} for r in (before, after)
    )
    for path in sorted({path for path, _ in old_files.items() ^ new_files.items()}):
        what = "added" if path not in old_files else "changed" if path in new_files else "removed"
        display.say(f"Extract {what}: {path}")
    if before.manifest.plan != after.manifest.plan:
        display.say("The plan differs; each manifest.json holds its own.")
    if after.manifest.reason:
        display.say(f"Reason given for {after.name}: {after.manifest.reason}")
