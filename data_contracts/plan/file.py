"""A plan's text: read as a valid `Plan` or clearly refused, and written so that text stays text."""

import codecs
import json
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from data_contracts import limits
from data_contracts.plan import keys
from data_contracts.plan.keys import FILL_IN, Method, Plan, Section, Subject
from data_contracts.plan.rules import breaches
from data_contracts.problems import PLAN_FILE, Breach, Refusal, in_plan, refuse, suggestion

_SECTIONS: dict[str, type[Section]] = {
    "extracts": keys.Extracts,
    "covariates": keys.Covariate,
    "subjects": keys.Subject,
    "anchors": keys.Anchor,
    "an anchor's items": keys.Item,
    "links": keys.Link,
    "standards": keys.Standard,
    "method": keys.Method,
    "checks": keys.Checks,
    "flags": keys.Flags,
    "cross_checks": keys.CrossChecks,
    "sign_off": keys.SignOff,
}
# What Pydantic adds to a place, to name one of the types that a value may have.
_NOT_KEYS = "constrained-", "literal[", "[key]", "function-", "list[", "dict["


def read_plan(path: Path) -> Plan:
    """Read a plan that needs no item list."""
    return parse_plan(read_content(path))


def read_content(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        remedy = 'Name the workspace folder, or write a plan with "samescale init".'
        raise refuse(
            str(path), f"it cannot be read ({error.strerror})", remedy, code="plan_file"
        ) from None
    if len(data) > limits.PLAN_BYTES:
        raise refuse(
            PLAN_FILE,
            "it is over the limit of 1 MiB",
            "Check that it is the plan.",
            code="plan_file",
        )
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise refuse(
            PLAN_FILE, f"line {line} is not UTF-8", "Save the plan as UTF-8.", code="plan_file"
        ) from None
    return parse_text(text)


def parse_text(text: str) -> dict[str, Any]:
    try:
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line; text needs straight quotes around it."
        raise refuse(
            PLAN_FILE, f"it is not valid TOML: {error}", remedy, code="plan_file"
        ) from None
    if blanks := list(_blanks(content)):
        remedy = "Write its value there, as the comment beside it says. A number has no quotes."
        raise refusal((key, f'it still says "{FILL_IN}"', remedy) for key in blanks)
    return content


def _blanks(content: object) -> Iterable[str]:
    """The keys that `init` left to fill in, from the top of the plan down."""
    waiting: list[tuple[list[str | int], object]] = [([], content)]
    while waiting:
        place, value = waiting.pop()
        if FILL_IN in place[-1:] or (isinstance(value, str) and FILL_IN in value):
            yield _key(place)
        elif isinstance(value, dict | list):
            inner = list(value.items() if isinstance(value, dict) else enumerate(value))
            waiting += [([*place, key], each) for key, each in reversed(inner)]


def parse_keys(content: object) -> Plan:
    """Check each key by itself. The rules between keys are left to `parse_plan`."""
    try:
        return Plan.model_validate(content)
    except ValidationError as error:
        raise refusal(_explain(error.errors())) from None


def parse_plan(content: object) -> Plan:
    plan = parse_keys(content)
    subjects = {name: _resolved(subject, plan.method) for name, subject in plan.subjects.items()}
    plan = plan.model_copy(update={"subjects": subjects, "method": plan.method.resolved()})
    if found := breaches(plan):
        raise refusal(found)
    return plan


def refusal(found: Iterable[Breach]) -> Refusal:
    return Refusal(*(in_plan(*breach) for breach in dict.fromkeys(found)))


def _resolved(subject: Subject, general: Method) -> Subject:
    wider = general, Method(dtm=subject.default_dtm)
    links = [
        link.model_copy(update={"method": link.method.resolved(subject.method, *wider)})
        if link.method
        else link
        for link in subject.links
    ]
    return subject.model_copy(update={"method": subject.method.resolved(*wider), "links": links})


def _explain(errors: list[ErrorDetails]) -> Iterable[Breach]:
    expected: dict[tuple[str, str], list[str]] = defaultdict(list)
    for error in errors:
        place = list(error["loc"])
        if error["type"] == "extra_forbidden":
            yield _key(place), "unknown key", _where_it_belongs(place)
        elif error["type"] == "missing":
            yield _key(place), "this key is required", "Add it."
        else:
            if str(place[-1]).startswith(_NOT_KEYS):
                place.pop()
            wanted = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            wanted = wanted.replace("a valid dictionary", "a table").partition(" or instance of")[0]
            expected[_key(place), repr(error["input"])[:60]].append(wanted)
    for (key, value), alternatives in expected.items():
        yield key, f"{value} is refused: {', or '.join(alternatives)}", "Correct the value."


def _keys(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _where_it_belongs(place: list[str | int]) -> str:
    *above, key = map(str, place)
    if place[0] in ("subjects", "covariates", "anchors"):
        del above[1:2]  # the user's name, and not a section
    section = next((_SECTIONS[part] for part in reversed(above) if part in _SECTIONS), Plan)
    homes = [name for name, other in _SECTIONS.items() if key in _keys(other)]
    if key in _keys(Plan):
        return "It belongs at the top of the file, above every [section]."
    return f"It belongs under {' or '.join(homes)}." if homes else suggestion(key, _keys(section))


def _key(place: list[str | int]) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")


def toml_key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else toml(name)


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
