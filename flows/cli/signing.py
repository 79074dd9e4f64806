"""`approve` and `withdraw`, and what follows from each."""

from collections.abc import Iterable
from pathlib import Path

from data_contracts.problems import Refusal
from equating_core.vocabulary import Key
from flows import display
from tasks.releases import sign_off
from tasks.releases.changes import sentence
from tasks.releases.past import Past
from tasks.releases.sign_off import Agenda
from tasks.workspace import Workspace, require_text


def approve(folder: Path, release: str | None, by: str, note: str | None) -> None:
    workspace = Workspace.at(folder)
    require_text(by + (note or ""))
    with workspace.locked(display.say):
        approval, agenda = sign_off.approve(Past(workspace), release, by, note)
    _show_agenda(agenda)
    display.say(f"{approval.release} is approved by {approval.by}.", "bold green")
    display.say(f"Its digest, for the minutes: {approval.digest}")
    past = Past(workspace)
    in_use = past.in_use()
    if in_use and approval.release in past.before(in_use):
        display.warn([f"{in_use} is newer, and stays in use until it is withdrawn."])
    _warn_of_new_among_old(agenda, approval.release)


def _show_agenda(agenda: Agenda) -> None:
    for line in agenda.news:
        display.say(line, "bold yellow")
    if agenda.history:
        display.say("Accepted with your note:", "yellow")
    for line in agenda.history:
        display.say(f"  {line.rstrip('.')}.", "yellow")
    for concern in agenda.concerns:
        statement = f"{concern.statement.rstrip('.')}."
        if concern.is_new:
            display.say(f"New, and accepted with your note: {statement}", "yellow")
        else:
            display.say(f"As {concern.accepted}, and accepted with your note: {statement}")


def _warn_of_new_among_old(agenda: Agenda, release: str) -> None:
    """Warn that an approval's note cleared new concerns as well as familiar ones.

    A note may have been written for the familiar concerns alone, so this is the last word.
    """
    new = sum(concern.is_new for concern in agenda.concerns)
    if 0 < new < len(agenda.concerns):
        noun = "concern" if new == 1 else "concerns"
        command = f"samescale withdraw --release {release} --by NAME --note TEXT"
        display.say(
            f"Your note also cleared {new} new {noun}, listed above, "
            f'which no earlier approval answered for. If that was not meant, run "{command}".',
            "bold yellow",
        )


def withdraw(folder: Path, release: str, by: str, note: str) -> None:
    workspace = Workspace.at(folder)
    require_text(by + note)
    with workspace.locked(display.say):
        before = Past(workspace)
        was_in_use = before.in_use()
        withdrawal = sign_off.withdraw(before, release, by, note)
        past = Past(workspace)
        in_use = past.in_use()
    display.say(f"{withdrawal.release} is withdrawn by {withdrawal.by}.", "bold green")
    if in_use is None:
        display.warn(['No release is in use now, so "samescale convert" will refuse.'])
    elif withdrawal.release in past.before(in_use):
        display.warn([f"{in_use} is newer, and stays in use until it is withdrawn."])
        display.say("No table in use changes.")
    elif in_use == was_in_use:
        display.say(f"{in_use} is in use, as before. No table in use changes.")
    else:
        display.say(f"{in_use} is in use in its place.")
        _show_fallback(past, withdrawal.release, in_use)


def _show_fallback(past: Past, withdrawn: str, in_use: str) -> None:
    try:
        fallback = sign_off.fallback(past, withdrawn, in_use)
    except Refusal as refusal:
        display.warn([f"The two releases cannot be compared. {refusal}"])
        return
    for change in fallback.changes:
        if change.kind == "changed":
            display.say(f"Changed: {sentence(change)}.", "yellow")
    if removed := [change.key for change in fallback.changes if change.kind == "removed"]:
        display.say(f"Removed: {_names(removed)}.", "yellow")
        display.say(f"  {in_use} has no table for those, so their scores cannot be converted.")
    if added := [change.key for change in fallback.changes if change.kind == "added"]:
        display.say(f"Back in use: {_names(added)}.", "yellow")
    if fallback.unchanged:
        display.say(f"Unchanged: {_names(fallback.unchanged)}.")
        display.say(f"  A fault in any of those is in {in_use} too, and stays in use.")


def _names(tables: Iterable[Key]) -> str:
    return ", ".join(f"{subject} {term}" for subject, term in tables)
