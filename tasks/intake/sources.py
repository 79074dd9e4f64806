"""Finding the extracts that a plan names, and taking copies that cannot change under a run."""

import os
import re
import shutil
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.manifest import Input
from data_contracts.plan import Extracts, Plan
from data_contracts.problems import Problem, Refusal
from data_contracts.spelling import fold, tidy, vocabulary
from tasks.workspace import Workspace, is_hidden, sha256


class StillWritingError(Refusal):
    """A file was being written while it was read. Trying again may well succeed."""


@dataclass(frozen=True)
class Source:
    """A file, the plan's entry for it, and the values that its name gives."""

    name: str
    path: Path
    extracts: Extracts
    captured: Mapping[str, str]
    told_by: str = "the file's name"


@dataclass(frozen=True)
class Inputs:
    """`folder` holds each of `files` under its SHA-256."""

    plan: Plan
    files: Sequence[Input]
    folder: Path
    warnings: Sequence[str] = ()

    def sources(self) -> list[Source]:
        return [
            source
            for file in self.files
            for source in sources_of(self.plan, file.path, self.folder / file.sha256)
        ]


def sources_of(plan: Plan, name: str, path: Path) -> list[Source]:
    """The first entry that matches a file, and later ones that name other sheets of it."""
    found: list[Source] = []
    for extracts in plan.extracts:
        captured = capture(plan, extracts.files, name)
        sheets = [source.extracts.sheet for source in found]
        new_sheet = extracts.sheet and all(sheets) and extracts.sheet not in sheets
        if captured is not None and (not found or new_sheet):
            found.append(Source(name, path, extracts, captured))
    return found


def sheet_reader(plan: Plan, source: Source, title: str) -> Extracts | None:
    """The entry that names a sheet of this source's file, or else the first whose pattern fits."""
    entries = [each.extracts for each in sources_of(plan, source.name, source.path)]
    named = [entry for entry in entries if fold(entry.sheet or "") == fold(title)]
    fitting = [entry for entry in entries if sheet_values(plan, entry, title)]
    return next(iter(named + fitting), None)


def has_sheet_pattern(extracts: Extracts) -> bool:
    return bool(re.search(r"\{(year|term|subject)\}", extracts.sheet or ""))


def sheet_values(plan: Plan, extracts: Extracts, title: str) -> dict[str, str]:
    """What a sheet's title says. Only the plan's spellings count, so "Notes" is not a {term}."""
    if not has_sheet_pattern(extracts):
        return {}
    return capture(plan, tidy(extracts.sheet or ""), tidy(title), known_only=True) or {}


def by_sheet(plan: Plan, source: Source, titles: Sequence[str]) -> list[Source]:
    """A source for each sheet that its pattern takes. A sheet with that very name is no pattern."""
    if not titles or fold(source.extracts.sheet or "") in map(fold, titles):
        return [source]
    fitting = {t: values for t in titles if (values := sheet_values(plan, source.extracts, t))}
    if not fitting:
        cause = f'no sheet matches "{source.extracts.sheet}"'
        remedy = (
            f'Correct "sheet" or the spellings in the plan. The sheets are {", ".join(titles)}.'
        )
        raise Refusal(Problem(cause, remedy, source.name))
    return [
        Source(
            source.name,
            source.path,
            source.extracts.model_copy(update={"sheet": title}),
            with_sheet_values(plan, source.name, source.captured, values),
            "the name of the file or sheet" if source.captured else "the sheet's name",
        )
        for title, values in fitting.items()
        if sheet_reader(plan, source, title) is source.extracts
    ]


def with_sheet_values(
    plan: Plan, name: str, captured: Mapping[str, str], values: Mapping[str, str]
) -> dict[str, str]:
    for key in captured.keys() & values.keys():
        if meaning(plan, key, captured[key]) != meaning(plan, key, values[key]):
            cause = f"its name says {captured[key]}, but a sheet's name says {values[key]}"
            raise Refusal(Problem(cause, "Correct one of them.", name))
    return {**captured, **values}


def meaning(plan: Plan, key: str, text: str) -> str:
    """The plan's name for a year, term or subject."""
    return vocabulary(plan.spellings().get(key, {})).get(fold(text), tidy(text))


def capture(plan: Plan, pattern: str, name: str, known_only: bool = False) -> dict[str, str] | None:
    """The values of {year}, {term} and {subject} in a name, or None if it does not match.

    The plan's own spellings are tried first, since they may hold the pattern's separators.
    """
    known = {
        key: "|".join(
            re.escape(_composed(word)) for n, more in names.items() for word in (n, *more)
        )
        for key, names in plan.spellings().items()
    }
    for choices in [known] if known_only else [known, dict.fromkeys(known, "[^/]+?")]:
        expression = _expression(pattern, {"year": "[0-9]{4}", **choices})
        if match := re.fullmatch(expression, _composed(name), re.IGNORECASE):
            return match.groupdict()
    return None


def _expression(pattern: str, captures: Mapping[str, str]) -> str:
    parts: list[str] = []
    pattern = _composed(pattern).replace("\\", "/").removeprefix("./")
    for token in re.split(r"(\*\*/|\*+|\?|\[!?\w[\w-]*\]|\{\w+\})", pattern):
        if token[1:-1] in captures and token[0] + token[-1] == "{}":
            group = f"(?P<{token[1:-1]}>{captures[token[1:-1]]})"
            parts.append(f"(?P={token[1:-1]})" if group in parts else group)
        elif re.fullmatch(r"\[!?\w[\w-]*\]", token) and _valid(token):
            parts.append(token.replace("!", "^/"))
        else:
            wild = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
            parts.append(wild.get(token, re.escape(token)))
    return "".join(parts)


def _valid(expression: str) -> bool:
    try:
        return "--" not in expression and bool(re.compile(expression))
    except re.error:
        return False


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def find(workspace: Workspace, plan: Plan) -> tuple[dict[str, Path], list[str]]:
    """The files that a pattern matches, by name, and warnings about those that none does."""
    matched, warnings = {}, []
    for path in _files(workspace, plan):
        name = os.fsencode(path.relative_to(workspace.root).as_posix()).decode(
            errors="backslashreplace"
        )
        if sources_of(plan, name, path):
            matched[name] = path
        elif name.lower().startswith("extracts/"):
            warnings.append(f'{name} was not read: no "files" pattern in the plan matches it.')
    if not matched:
        patterns = ", ".join(extracts.files for extracts in plan.extracts)
        remedy = " ".join(['Add the extracts, or correct "files" in the plan.', *warnings[:5]])
        raise Refusal(Problem(f"no file matches {patterns}", remedy))
    return dict(sorted(matched.items())), warnings


def _files(workspace: Workspace, plan: Plan) -> Iterator[Path]:
    ours = {workspace.plan, workspace.problems, workspace.warehouse}
    ours |= {workspace.archive, workspace.releases, workspace.audits}
    tops = [e.files.replace("\\", "/").removeprefix("./").split("/")[0] for e in plan.extracts]

    def walk(path: Path, above: frozenset[Path]) -> Iterator[Path]:
        if is_hidden(path.name) or path in ours or path.resolve() in above:
            return
        if not path.is_dir():
            yield path
            return
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            raise _unreadable(str(path), error.strerror) from None
        for child in children:
            yield from walk(child, above | {path.resolve()})

    for path in sorted(workspace.root.iterdir()):
        if any(capture(plan, top, path.name) is not None for top in ("extracts", *tops)):
            yield from walk(path, frozenset())


def fingerprint(files: Mapping[str, Path]) -> list[Input]:
    inputs = []
    for name, path in files.items():
        try:
            if not path.is_file():
                raise _unreadable(name, "it is not an ordinary file")
            inputs.append(Input(path=name, sha256=sha256(path), bytes=path.stat().st_size))
        except OSError as error:
            raise _unreadable(name, error.strerror) from None
    return inputs


def _unreadable(name: str, why: str | None) -> Refusal:
    remedy = "Check its permissions, and close any program that holds it."
    return Refusal(Problem(f"it cannot be read ({why})", remedy, name))


def snapshot(workspace: Workspace, plan: Plan, scratch: Path) -> Inputs:
    """Copy the extracts. The copies are what is read, hashed and archived."""
    paths, warnings = find(workspace, plan)
    files, folder = fingerprint(paths), scratch / "inputs"
    folder.mkdir(exist_ok=True)
    for file in files:
        shutil.copyfile(paths[file.path], folder / file.sha256)
        if sha256(folder / file.sha256) != file.sha256:
            remedy = "Run again once the upload is complete."
            raise StillWritingError(
                Problem("it changed while it was being read", remedy, file.path)
            )
    return Inputs(plan, files, folder, warnings)
