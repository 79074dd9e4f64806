"""Rendering a template to a file, with everything escaped."""

from collections.abc import Callable, Mapping
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from tasks.review.report import charts


def _number(value: float | None, pattern: str = "g") -> str:
    return "—" if value is None else format(value, pattern)


def render(
    path: Path, template: str, filters: Mapping[str, Callable[..., object]], **context: object
) -> None:
    environment = Environment(
        loader=PackageLoader("tasks.review.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(filters, n=_number)
    environment.globals["frame"] = charts
    path.write_text(environment.get_template(template).render(**context), encoding="utf-8")
