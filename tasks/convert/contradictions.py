"""Options, names and the plan that point to different tables for the same rows."""

from collections.abc import Iterator

from data_contracts.problems import refuse
from tasks.convert import names
from tasks.convert.entries import Call, run_sources, said
from tasks.convert.parts import SheetPart


def contradictions(call: Call, part: SheetPart) -> Iterator[str]:
    """Refuses a call that contradicts the file, and warns where it overrules only a hint."""
    plan, entry, asked = call.plan, part.source.extracts, call.asked
    place = f'the sheet "{part.title}" of {call.path}' if part.title else str(call.path)
    constants = names.plain(plan, entry, entry.constants)
    constants = {key: value for key, value in constants.items() if key not in part.labels_in_cells}
    # The plan's patterns take these from the names. Its constants hold for its own files.
    own = names.plain(plan, entry, part.source.captured)
    if part.way.own:
        own = constants | own
    elif part.title and run_sources(call.workspace, plan, call.path):
        own = names.plan_says_of_sheet(plan, part.title) | own
    for key, value in own.items():
        if asked.get(key, value) != value:
            cause = f"the call says {asked[key]}, but the plan reads it as {value}"
            remedy = f"Correct {option(key)}, or leave it out. If the file is misnamed, rename it."
            raise refuse(part.place, cause, remedy, code="contradiction")
    hints = {f"The name of {call.path}": names.hints(plan, call.path.name)}
    if part.title:
        says = names.hints(plan, part.title) | names.sheet_says(plan, part.title)
        hints[f"The name of {place}"] = says
    warned = set()
    for speaker, values in {**hints, f"The plan's entry for {place}": constants}.items():
        for key, value in values.items():
            if asked.get(key, value) != value and value not in warned:
                warned.add(value)
                yield f"{speaker} says {value}, but it was converted as {asked[key]}, as you asked."
    if not part.way.own:  # the tables were made from the plan's own files, whatever their names
        _check_names(call, part)


def _check_names(call: Call, part: SheetPart) -> None:
    """An entry's constants must not decide for a file or sheet that is named for something else."""
    read_as = said(call.plan, part.extract.layout.source)
    settled = call.asked.keys() | part.labels_in_cells | part.source.captured.keys()
    for name in (call.path.name, part.title or ""):
        for key, hint in names.hints(call.plan, name).items():
            if read_as.get(key, hint) != hint and key not in settled:
                cause = f"its name says {hint}, but the plan would read it as {read_as[key]}"
                raise refuse(part.place, cause, f"Give {option(key)}.", code="contradiction")


def option(key: str) -> str:
    """The option that gives a subject, year or term."""
    return "--subject" if key == "subject" else "--administration"
