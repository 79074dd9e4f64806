"""The release that `convert` takes, and the later ones that it passes over."""

from collections.abc import Iterator

from data_contracts.problems import Problem, Refusal
from tasks.releases.past import Past
from tasks.releases.stored import Release


def release_to_use(past: Past, wanted: str | None) -> Release:
    """The release that `convert` takes."""
    in_use = None if wanted else past.in_use()
    name = in_use or past.named(wanted)
    release = past.release(name)
    if withdrawal := past.withdrawal(name):
        remedy = "Publish a corrected release, or approve one that may be used."
        raise Refusal(Problem(withdrawal.sentence(), remedy, code="withdrawn"))
    if not past.usable(name):
        lack = "it is not" if wanted else "no release is"
        cause = f"{name} needs a sign-off, and {lack} approved"
        command = f"samescale approve --release {name} --by NAME"
        raise Refusal(
            Problem(cause, f'Read its report, then run "{command}".', code="not_approved")
        )
    return release


def not_in_use(past: Past, in_use: str) -> Iterator[str]:
    """A warning for each later release, above all if it corrects a table."""
    for name in past.names[past.names.index(in_use) + 1 :]:
        if withdrawal := past.withdrawal(name):
            yield withdrawal.sentence()
            continue
        manifest = past.read(name).manifest
        moved = [" ".join(change.key) for change in manifest.news if change.moves]
        corrects = f" It changes {', '.join(moved)}." if moved else ""
        yield f'{name} is newer, but is not in use until "samescale approve" is run.{corrects}'
