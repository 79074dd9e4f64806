"""How the tables were made, in words."""

from collections.abc import Iterator, Sequence

from data_contracts.manifest import LinkRecord, Manifest
from data_contracts.plan import Method, Plan
from equating_core.vocabulary import DESIGNS, Key

# `error_source` states these table by table, since a table may not get what its method asks for.
_ON_ERRORS = {"total_error", "bootstrap", "seed"}


def describe(method: Method) -> str:
    """The preset, and the keys that depart from it."""
    preset = Method(preset=method.preset).resolved().model_dump()
    departures = [
        f"{key} = {value}"
        for key, value in method.model_dump(exclude=_ON_ERRORS).items()
        if value != preset[key]
    ]
    return ", ".join([f"the {method.preset} preset", *departures])


def error_source(manifest: Manifest, key: Key, see_total: float | None) -> str:
    for record in manifest.bootstrap:
        if record.key == key and record.method == "sequential":
            return f"bootstrap: {record.replicates:,} replicates, {record.failed:,} failed"
    return "not computed" if see_total is None else "analytic"


def method_changes(plan: Plan, subject: str, links: Sequence[LinkRecord]) -> Iterator[str]:
    """A sentence for each link of the plan that begins late or has a method of its own."""
    for link in plan.subjects[subject].links:
        names = [
            own.administration for own in links if plan.link(subject, own.administration) is link
        ]
        if names and (link.since or link.method):
            start = f"The method changes from {link.since}" if link.since else "Another method"
            how = f"{link.design.upper()}, which {DESIGNS[link.design].description}"
            if DESIGNS[link.design].fits_models:
                how += f", by {describe(plan.method_for(subject, names[0]))}"
            yield f"{start}: {how}. This applies to {', '.join(names)}."
