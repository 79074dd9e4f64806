"""Reading a plan: a valid `Plan` with its defaults filled in, or a clear refusal."""

import codecs
import tomllib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from data_contracts import limits
from data_contracts.plan import (
    FILL_IN,
    Anchor,
    Checks,
    Covariate,
    CrossChecks,
    Extracts,
    Flags,
    Link,
    Method,
    Plan,
    Section,
    SignOff,
    Standard,
    Subject,
)
from data_contracts.plan_rules import plan_problems
from data_contracts.problems import PLAN_FILE, Problem, Refusal, in_plan, suggestion

_SECTIONS: dict[str, type[Section]] = {
    "extracts": Extracts,
    "covariates": Covariate,
    "subjects": Subject,
    "anchors": Anchor,
    "links": Link,
    "standards": Standard,
    "method": Method,
    "checks": Checks,
    "flags": Flags,
    "cross_checks": CrossChecks,
    "sign_off": SignOff,
}


def read_plan(path: Path) -> Plan:
    try:
        with path.open("rb") as file:
            data = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        remedy = 'Name the workspace folder, or write a plan with "samescale init".'
        raise Refusal(Problem(f"it cannot be read ({error.strerror})", remedy, str(path))) from None
    if len(data) > limits.PLAN_BYTES:
        raise Refusal(
            Problem("it is over the limit of 1 MiB", "Check that it is the plan.", PLAN_FILE)
        )
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
        content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise Refusal(
            Problem(f"line {line} is not UTF-8", "Save the plan as UTF-8.", PLAN_FILE)
        ) from None
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line; text needs straight quotes around it."
        raise Refusal(Problem(f"it is not valid TOML: {error}", remedy, PLAN_FILE)) from None
    return parse_plan(content)


def parse_plan(content: object) -> Plan:
    try:
        plan = Plan.model_validate(content)
    except ValidationError as error:
        raise Refusal(*dict.fromkeys(_explain(error.errors()))) from None
    subjects = {name: _resolved(subject, plan.method) for name, subject in plan.subjects.items()}
    plan = plan.model_copy(update={"subjects": subjects, "method": plan.method.resolved()})
    if found := dict.fromkeys(plan_problems(plan)):
        raise Refusal(*found)
    return plan


def _resolved(subject: Subject, general: Method) -> Subject:
    links = [
        link.model_copy(update={"method": link.method.resolved(subject.method, general)})
        if link.method
        else link
        for link in subject.links
    ]
    return subject.model_copy(update={"method": subject.method.resolved(general), "links": links})


def _explain(errors: list[ErrorDetails]) -> Iterable[Problem]:
    expected: dict[tuple[str, str], list[str]] = defaultdict(list)
    for error in errors:
        place = list(error["loc"])
        if error["type"] == "extra_forbidden":
            # In subjects.X and the like, X is the user's name and not a section.
            named = place[0] in ("subjects", "covariates", "anchors")
            keys = [part for at, part in enumerate(place[:-1]) if not (named and at == 1)]
            section = next(
                (_SECTIONS[str(key)] for key in reversed(keys) if key in _SECTIONS), Plan
            )
            yield in_plan(_key(place), "unknown key", _unknown(str(place[-1]), section))
        elif error["input"] == FILL_IN:
            yield in_plan(
                _key(place), f'it still says "{FILL_IN}"', "Write its value, without quotes."
            )
        elif error["type"] == "missing":
            yield in_plan(_key(place), "this key is required", "Add it.")
        else:
            if str(place[-1]).startswith(
                ("constrained-", "literal[", "[key]", "function-", "list[", "dict[")
            ):
                place.pop()
            wanted = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            wanted = wanted.replace("a valid dictionary", "a table").partition(" or instance of")[0]
            expected[_key(place), repr(error["input"])[:60]].append(wanted)
    for (key, value), alternatives in expected.items():
        yield in_plan(
            key, f"{value} is refused: {', or '.join(alternatives)}", "Correct the value."
        )


def _keys(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _unknown(key: str, section: type[Section]) -> str:
    homes = [name for name, other in _SECTIONS.items() if key in _keys(other)]
    if key in _keys(Plan):
        return "It belongs at the top of the file, above every [section]."
    return f"It belongs under {' or '.join(homes)}." if homes else suggestion(key, _keys(section))


def _key(place: list[str | int]) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
