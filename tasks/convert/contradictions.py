"""Options, names and the plan that point to different tables for the same rows."""

from collections.abc import Iterator

from data_contracts.problems import refuse
from tasks.convert import names
from tasks.convert.entries import ConvertRequest, Fit, run_sources, said
from tasks.convert.parts import SheetPart
from tasks.intake.cells import as_text
from tasks.intake.layout import header_index, meaning


def contradictions(request: ConvertRequest, part: SheetPart) -> Iterator[str]:
    """Refuses a call that contradicts the file, and warns where it overrules only a hint."""
    plan, entry, asked = request.plan, part.source.extracts, request.asked
    place = f'the sheet "{part.title}" of {request.path}' if part.title else str(request.path)
    constants = names.plain(plan, entry, entry.constants)
    constants = {key: value for key, value in constants.items() if key not in part.labels_in_cells}
    # The plan's patterns take these from the names. Its constants hold for its own files.
    own = names.plain(plan, entry, part.source.captured)
    if part.match.fit is Fit.OWN:
        own = constants | own
    elif part.title and run_sources(request.workspace, plan, request.path):
        own = names.plan_says_of_sheet(plan, part.title) | own
    for key, value in own.items():
        if asked.get(key, value) != value:
            cause = f"the call says {asked[key]}, but the plan reads it as {value}"
            published = request.copy_of and f"It was published as {request.copy_of}."
            remedy = f"Correct {option(key)}, or leave it out. "
            remedy += published or "If the file is misnamed, rename it."
            raise refuse(part.place, cause, remedy, code="contradiction")
    hints = {f"The name of {request.path}": names.hints(plan, request.path.name)}
    if part.title:
        says = names.hints(plan, part.title) | names.sheet_says(plan, part.title)
        hints[f"The name of {place}"] = says
    warned = set()
    for speaker, values in {**hints, f"The plan's entry for {place}": constants}.items():
        for key, value in values.items():
            if asked.get(key, value) != value and value not in warned:
                warned.add(value)
                yield f"{speaker} says {value}, but it was converted as {asked[key]}, as you asked."
    if part.match.fit is not Fit.OWN:  # the tables were made from those, whatever their names
        _check_names(request, part)
        _check_subject_column(request, part)


def _check_names(request: ConvertRequest, part: SheetPart) -> None:
    """Refuse an entry's constants for a file or sheet that is named for something else."""
    read_as = said(request.plan, part.extract.layout.source)
    settled = request.asked.keys() | part.labels_in_cells | part.source.captured.keys()
    for name in (request.path.name, part.title or ""):
        for key, hint in names.hints(request.plan, name).items():
            if read_as.get(key, hint) != hint and key not in settled:
                cause = f"its name says {hint}, but the plan would read it as {read_as[key]}"
                raise refuse(part.place, cause, f"Give {option(key)}.", code="contradiction")


def _check_subject_column(request: ConvertRequest, part: SheetPart) -> None:
    """Refuse a wide entry's reading of a file whose own column names another subject."""
    plan, read_as = request.plan, part.extract.places.scores.keys()
    for at in header_index(part.sheet.header).get("subject", ()) if None not in read_as else ():
        cells = as_text(part.column(at).unique()).to_pylist()
        named = {meaning(plan, "subject", cell) for cell in cells} & plan.subjects.keys()
        if others := ", ".join(sorted(named - read_as)):
            cause = f'its column "{part.sheet.header[at]}" says {others}, but it is read as another'
            remedy = 'Correct --subject, or name the column of scores "score".'
            raise refuse(part.place, f"{cause} subject", remedy, code="contradiction")


def option(key: str) -> str:
    """The option that gives a subject, year or term."""
    return "--subject" if key == "subject" else "--administration"
