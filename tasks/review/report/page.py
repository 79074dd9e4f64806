"""Rendering a template to a file, with everything escaped."""

import itertools
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from jinja2 import (
    Environment,
    FileSystemBytecodeCache,
    PackageLoader,
    StrictUndefined,
    pass_context,
)

from data_contracts import schemas
from data_contracts.manifest import Advice
from equating_core.vocabulary import CHECKS, DESIGNS
from tasks.review.advice import MARGIN_CAUSES
from tasks.review.flags import MEANINGS
from tasks.review.marks import mark_text, range_text
from tasks.review.report import charts


def _number(value: float | None, pattern: str = "g") -> str:
    return "—" if value is None else format(value, pattern)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _first_sentence(warning: str) -> str:
    """Keep what a warning found, without what staff should do about it."""
    return re.split(r"(?<=\.) (?=[A-Z])", warning, maxsplit=1)[0]


def _plain_advice(advice: Sequence[Advice]) -> str:
    """Keep the whole sentences that come before the first line for the plan."""
    whole = itertools.takewhile(
        lambda part: part.kind == "words" and part.text.rstrip().endswith("."), advice
    )
    return "".join(part.text for part in whole).strip()


def _compiled_templates() -> FileSystemBytecodeCache | None:
    """Jinja's cache in this account's own temporary folder, since compiling is slow."""
    try:
        return FileSystemBytecodeCache(pattern=f"samescale-{version('samescale')}-%s.cache")
    except (OSError, RuntimeError):  # there is no such folder, which only costs time
        return None


def render(path: Path, template: str, **context: object) -> None:
    environment = Environment(
        loader=PackageLoader("tasks.review.report"),
        bytecode_cache=_compiled_templates(),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    table_name = pass_context(lambda page, about: page["plan"].table_name(about.key))
    environment.filters.update(
        n=_number,
        table_name=table_name,
        words=_words,
        plain_advice=_plain_advice,
        first_sentence=_first_sentence,
    )
    environment.globals.update(
        frame=charts,
        t=schemas,
        checks=CHECKS,
        designs=DESIGNS,
        margin_causes=MARGIN_CAUSES,
        meanings=MEANINGS,
        mark_text=mark_text,
        range_text=range_text,
    )
    path.write_text(environment.get_template(template).render(**context), encoding="utf-8")
