"""Finding the extracts that a plan names, and taking copies that cannot change under a run."""

import os
import re
import shutil
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from data_contracts.manifest import Input, Reading
from data_contracts.plan.extract_rules import SET_SCHOOL_YEAR, wide_tests
from data_contracts.plan.keys import FORM, Extracts, Plan
from data_contracts.problems import Problem, Refusal, refuse
from data_contracts.spelling import SCHOOL_YEAR, school_years
from tasks.workspace import Workspace, is_hidden, sha256

_TABLE_ENDING = re.compile(
    r"\.([ctp]sv|tab|dat|prn|xl[st][xmb]?|f?ods|numbers|parquet|pq|feather|arrow|z?sav|por|dta"
    r"|sas7bdat|xpt|rds|rda|rdata|dbf|mdb|accdb|sqlite|jsonl?|gz|zip|7z|rar)(\.|$)",
    re.IGNORECASE,
)
_UNREAD = 'it may hold results, but no "files" pattern in the plan matches it'
_READ_OR_IGNORE = 'Rename it, give it an [[extracts]] entry, or list it under "ignore" in the plan.'


class StillWritingError(Refusal):
    """A file was being written while it was read. Trying again may well succeed."""


@dataclass(frozen=True)
class Source:
    """A file, the plan's entry for it, and the values that its name gives.

    `entry` is that entry's number, and `again` whether one before it may read the same rows.
    It `shares_rows` if the plan finds several subjects' or sittings' scores in each of its rows.
    """

    name: str
    path: Path
    extracts: Extracts
    captured: Mapping[str, str]
    told_by: str = "the file's name"
    entry: int = 0
    again: bool = False
    shares_rows: bool = False


@dataclass(frozen=True)
class Inputs:
    """A plan and its `files`, each of which `folder` holds under its SHA-256.

    A published release has `recorded` how it read them. Its files are read that way again.
    `item_lists` has the path of each list among the files, and stays when `files` is narrowed.
    """

    plan: Plan
    files: Sequence[Input]
    folder: Path
    warnings: Sequence[str] = ()
    recorded: Sequence[Reading] = ()
    item_lists: dict[str, Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for file in self.files:
            if file.path in self.plan.item_lists.values():
                self.item_lists.setdefault(file.path, self.folder / file.sha256)


def sources_of(plan: Plan, name: str, path: Path) -> list[Source]:
    """The first entry that matches a file, and later ones with its pattern or another sheet."""
    found: list[Source] = []
    if name in plan.item_lists.values():
        return found
    for entry, extracts in enumerate(plan.extracts, 1):
        captured = capture(plan, extracts.files, name, school_year=extracts.school_year)
        if captured is None:
            continue
        sheets = [source.extracts.sheet for source in found]
        names_another_sheet = all([extracts.sheet, *sheets]) and extracts.sheet not in sheets
        is_new = not found or names_another_sheet
        has_same_pattern = any(extracts.files == source.extracts.files for source in found)
        if is_new or has_same_pattern:
            found.append(Source(name, path, extracts, captured, entry=entry, again=not is_new))
    scores = Counter(
        source.extracts.sheet
        for source in found
        for test in wide_tests(source.extracts) or [source.extracts.constants.get("subject", "")]
        if test not in plan.anchors
    )
    return [replace(source, shares_rows=scores[source.extracts.sheet] > 1) for source in found]


def capture(
    plan: Plan, pattern: str, name: str, known_only: bool = False, school_year: str | None = None
) -> dict[str, str] | None:
    """The values of {year}, {term}, {subject} and {form} in a name, or None if it does not match.

    The plan's own spellings are tried first, since they may hold the pattern's separators.
    `school_year` is by default that of the entry with this pattern.
    """
    end = school_year or next((e.school_year for e in plan.extracts if e.files == pattern), None)
    known = {}
    for key, names in plan.spellings().items():
        words = [word for name, others in names.items() for word in (name, *others)]
        if "{form}" in pattern:  # or the term May-June would be May, with June in its form
            words.sort(key=len, reverse=True)
        known[key] = "|".join(re.escape(_composed(word)) for word in words)
    for choices in [known] if known_only else [known, dict.fromkeys(known, "[^/]+?")]:
        for year in [SCHOOL_YEAR, "[0-9]{4}"] if end else ["[0-9]{4}"]:
            expression = _expression(pattern, {"year": year, "form": "[^/]+?", **choices})
            if match := re.fullmatch(expression, _composed(name), re.IGNORECASE):
                values = {FORM if k == "form" else k: v for k, v in match.groupdict().items()}
                if year != SCHOOL_YEAR:
                    return values
                if end and (years := school_years(values.get("year", ""))):
                    return values | {"year": str(years[end])}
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


def find(
    workspace: Workspace, plan: Plan, *, refuse_unread: bool = True
) -> tuple[dict[str, Path], list[str]]:
    """Find the extracts and item lists. Returns them by name, and warnings."""
    matched, warnings, unread = {}, [], []
    lists = {name: workspace.root / name for name in plan.item_lists.values()}
    for path in _files(workspace, plan):
        name = name_in(workspace, path)
        if _is_ignored(plan, name) or path in lists.values():
            continue
        sources = sources_of(plan, name, path)
        entries = [source.extracts for source in sources] or plan.extracts
        if any(_names_school_year(plan, extracts, name) for extracts in entries):
            if all(capture(plan, e.files, name, known_only=True) is None for e in entries):
                raise refuse(
                    name, "its name has a school year", SET_SCHOOL_YEAR, code="school_year"
                )
            warnings.append(f"{name} seems named for a school year. {SET_SCHOOL_YEAR}")
        if sources:
            matched[name] = path
        elif name.lower().startswith("extracts/") and refuse_unread and is_table(path):
            unread.append(Problem(_UNREAD, _READ_OR_IGNORE, name, code="unread_file"))
        elif name.lower().startswith("extracts/"):
            warnings.append(f'{name} was not read: no "files" pattern in the plan matches it.')
    if not matched:
        patterns = ", ".join(extracts.files for extracts in plan.extracts)
        remedy = " ".join(['Add the extracts, or correct "files" in the plan.', *warnings[:5]])
        unread.insert(0, Problem(f"no file matches {patterns}", remedy, code="no_extracts"))
    if unread:
        raise Refusal(*unread)
    return dict(sorted((matched | lists).items())), warnings


def _is_ignored(plan: Plan, name: str) -> bool:
    """Whether `ignore` names a file or its folder, from the workspace or from extracts/."""
    globs = (f"{top}{glob.rstrip('/')}" for glob in plan.ignore for top in ("", "extracts/"))
    return any(capture(plan, glob + end, name) is not None for glob in globs for end in ("", "/**"))


def is_table(path: Path) -> bool:
    """Whether a file may hold results, by its ending or else by its first lines."""
    has_table_ending = bool(_TABLE_ENDING.search(path.name))
    if has_table_ending or not os.access(path, os.R_OK) or not path.is_file():
        return has_table_ending
    with path.open("rb") as file:
        start = file.read(2**16)
    lines = start.replace(b"\0", b"").splitlines()[:100]  # without the zeros of UTF-16
    numbered = [line for line in lines if re.search(b"[0-9]", line)]
    if path.suffix.lower() in ("", ".txt") and 2 * len(numbered) > max(len(lines), 8):
        return True
    fields = Counter(len(re.findall(b"[,;|\t]", line)) for line in numbered)
    even_rows = max((count for signs, count in fields.items() if signs), default=0)
    return 2 * even_rows > max(len(lines), 2) or bool(re.search(b"(?i)<table\\b", start))


def _names_school_year(plan: Plan, extracts: Extracts, name: str) -> bool:
    """Whether the name fits with a school year, of which the entry does not say what it means."""
    start, end = (capture(plan, extracts.files, name, school_year=e) for e in ("start", "end"))
    return start != end and not extracts.school_year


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
        fits = (capture(plan, top, path.name, school_year="end") for top in ("extracts", *tops))
        if any(values is not None for values in fits):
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
    return refuse(name, f"it cannot be read ({why})", remedy, code="unreadable")


def snapshot(
    workspace: Workspace, plan: Plan, scratch: Path, *, refuse_unread: bool = True
) -> Inputs:
    """Copy the extracts. The copies are what is read, hashed and archived."""
    paths, warnings = find(workspace, plan, refuse_unread=refuse_unread)
    files, folder = fingerprint(paths), scratch / "inputs"
    folder.mkdir(exist_ok=True)
    for file in files:
        shutil.copyfile(paths[file.path], folder / file.sha256)
        if sha256(folder / file.sha256) != file.sha256:
            cause = "it changed while it was being read"
            remedy = "Run again once the upload is complete."
            raise StillWritingError(Problem(cause, remedy, file.path, code="still_writing"))
    return Inputs(plan, files, folder, warnings)
