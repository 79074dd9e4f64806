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
        name = name_in(workspace, path)
        if sources_of(plan, name, path):
            matched[name] = path
        elif name.lower().startswith("extracts/"):
            warnings.append(f'{name} was not read: no "files" pattern in the plan matches it.')
    if not matched:
        patterns = ", ".join(extracts.files for extracts in plan.extracts)
        remedy = " ".join(['Add the extracts, or correct "files" in the plan.', *warnings[:5]])
        raise Refusal(Problem(f"no file matches {patterns}", remedy))
    return dict(sorted(matched.items())), warnings


def name_in(workspace: Workspace, path: Path) -> str:
    """A file's name as text, whatever bytes the system gave it."""
    name = os.fsencode(path.relative_to(workspace.root).as_posix())
    return name.decode(errors="backslashreplace")


def _files(workspace: Workspace, plan: Plan) -> Iterator[Path]:
    ours = {workspace.plan, workspace.problems, workspace.warehouse, workspace.approvals}
    ours |= {workspace.archive, workspace.releases, workspace.audits, workspace.preview}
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
