"""Opening a file of candidates for `convert`, by whichever entry of the plan fits it."""

from pathlib import Path

import charset_normalizer

from data_contracts.plan import Extracts, Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold
from tasks.intake.layout import Layout, has_sheet_pattern, meaning, sheet_values, with_sheet_values
from tasks.intake.readers.files import open_sheets, sheet_titles
from tasks.intake.rows import Extract
from tasks.intake.sources import Source, capture


def open_candidates(plan: Plan, path: Path, given: Extracts, scratch: Path) -> Extract:
    """Read by the first entry whose pattern and columns fit, or else by any whose columns do."""

    def order(entry: Extracts) -> tuple[bool, bool]:
        return _captured(plan, entry, path) is None, _meant_for_another(plan, entry, given)

    entries = sorted([*plan.extracts, Extracts(files="")], key=order)
    patterns = [e.files for e in plan.extracts if not _meant_for_another(plan, e, given)]
    refusals, readings = [], []
    for entry in entries:
        captured = _captured(plan, entry, path)
        try:
            if captured is not None and has_sheet_pattern(entry):
                entry, captured = _one_sheet(plan, path, entry, captured, given.sheet, scratch)
            source = _source(plan, path, entry, captured, given)
            readings.append(_read(Layout(plan, source), scratch))
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        if captured is not None:
            readings[0].sheet.warnings += _overruled(plan, path, captured, given)
            if patterns.count(entry.files) > 1:
                readings[0].sheet.warnings.append(
                    f"Several [[extracts]] entries read {path}, and only the first that fits was "
                    "used. For another, give --administration, --subject or --sheet."
                )
            break
    if not readings:
        raise refusals[0]
    if len({frozenset(reading.places.scores.items()) for reading in readings}) > 1:
        headers = {f'"{r.sheet.header[at]}"' for r in readings for at in r.places.points}
        cause = f"the plan could take scores from any of {', '.join(sorted(headers))}"
        raise Refusal(Problem(cause, "Rename the columns that are not to be converted.", str(path)))
    return readings[0]


def _meant_for_another(plan: Plan, entry: Extracts, given: Extracts) -> bool:
    """Several entries may read one file, each a sheet or the column of one sitting."""
    sheets = {fold(e.sheet) for e in (entry, given) if e.sheet and not has_sheet_pattern(e)}
    return len(sheets) > 1 or any(
        meaning(plan, key, entry.constants.get(key, value)) != meaning(plan, key, value)
        for key, value in given.constants.items()
    )


def _captured(plan: Plan, entry: Extracts, path: Path) -> dict[str, str] | None:
    folder, slash, _ = entry.files.rpartition("/")
    tail = "/".join(path.resolve().parts[-entry.files.count("/") - 1 :])
    moved = folder + slash + path.name
    return capture(plan, entry.files, tail) or capture(plan, entry.files, moved)


def _one_sheet(
    plan: Plan, path: Path, entry: Extracts, named: dict[str, str], asked: str | None, scratch: Path
) -> tuple[Extracts, dict[str, str]]:
    """The entry for the sheet that is asked for or alone fits its pattern, and what names say."""
    titles = sheet_titles(path, str(path), scratch)
    if fold(entry.sheet or "") in map(fold, titles):
        return entry, named
    fitting = [asked] if asked else [t for t in titles if sheet_values(plan, entry, t)]
    if len(fitting) > 1:
        cause = f"several sheets look like data: {', '.join(fitting)}"
        raise Refusal(Problem(cause, "Give --sheet, and convert one at a time.", str(path)))
    title = fitting[0] if fitting else None
    named = with_sheet_values(plan, str(path), named, sheet_values(plan, entry, title or ""))
    return entry.model_copy(update={"sheet": title}), named


def _source(
    plan: Plan, path: Path, entry: Extracts, captured: dict[str, str] | None, given: Extracts
) -> Source:
    if captured is None:  # an entry that is not meant for this file lends it only its headers
        entry = entry.model_copy(update={"constants": {}, "encoding": None, "sheet": None})
    update = given.model_dump(exclude_none=True, include={"encoding", "sheet"})
    if len(plan.subjects) == 1:
        update["constants"] = {"subject": next(iter(plan.subjects))} | entry.constants
    summed = entry.items if isinstance(entry.items, dict) else {}
    wanted = set(plan.subjects)  # and no anchor
    if (entry.scores or summed) and (stated := given.constants.get("subject")):
        subject = meaning(plan, "subject", stated)
        if subject not in entry.scores and subject not in summed:
            cause = f'the plan names no score column for "{stated}"'
            raise Refusal(Problem(cause, "Correct --subject, or leave it out.", str(path)))
        wanted &= {subject}
    update["scores"] = {name: header for name, header in entry.scores.items() if name in wanted}
    if summed:
        update["items"] = {name: items for name, items in summed.items() if name in wanted}
    entry, named = entry.model_copy(update=update), captured or {}
    if not given.constants:
        return Source(str(path), path, entry, named)
    told_by = "the call or the file's name" if named else "the call"
    return Source(str(path), path, entry, named | given.constants, told_by)


def _overruled(plan: Plan, path: Path, captured: dict[str, str], given: Extracts) -> list[str]:
    return [
        f"The name of {path} says {captured[key]}, but it was converted as {value}, as you asked."
        for key, value in given.constants.items()
        if meaning(plan, key, captured.get(key, value)) != meaning(plan, key, value)
    ]


def _read(layout: Layout, scratch: Path) -> Extract:
    source = layout.source
    sheet, *others = open_sheets(source.path, source.name, source.extracts, layout, scratch)
    if not others:
        return Extract(layout, sheet)
    # The user's own columns are copied, and the plan has no words to tell their code page by.
    data = next(scratch.iterdir(), source.path).read_bytes()  # unpacked there, if gzipped
    guess = charset_normalizer.from_bytes(data, cp_isolation=["cp1250", "cp1252"]).best()
    sheet = next((s for s in others if guess and s.format.endswith(guess.encoding)), sheet)
    if data.decode("cp1250") != data.decode("cp1252"):
        sheet.warnings.append(
            f"{source.name} is not UTF-8 and was read as {sheet.format.split()[-1]}. "
            "If accents look wrong in the result, give --encoding."
        )
    return Extract(layout, sheet)
