"""The settings in which two plans differ, whether a user or a default changed them."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import NamedTuple

from data_contracts.plan.file import toml, toml_key
from data_contracts.plan.keys import Method, Plan, Section


class Difference(NamedTuple):
    """A key, such as `subjects.el.links[2].design`, with its two values. None is a key not set."""

    key: str
    old: object
    new: object

    def __str__(self) -> str:
        return f"{self.key} was {_shown(self.old)}, and is now {_shown(self.new)}"


def differences(old: Plan, new: Plan) -> list[Difference]:
    """Each setting that differs. One that a subject or link takes from [method] is listed once."""
    general = list(_between("method", old.method, new.method))
    others = [each for each in _between("", old, new) if not _repeats(each, general)]
    return general + others


def _repeats(found: Difference, general: Sequence[Difference]) -> bool:
    return any(f".{found.key}".endswith(f".{g.key}") and found[1:] == g[1:] for g in general)


def _between(key: str, old: object, new: object) -> Iterator[Difference]:
    if isinstance(old, Section) and isinstance(new, Section):
        yield from _in_tables(key, _by_key(old), _by_key(new))
    elif isinstance(old, dict) and isinstance(new, dict):
        yield from _in_tables(key, old, new)
        if [name for name in old if name in new] != [name for name in new if name in old]:
            yield Difference(f"the order of {key}", list(old), list(new))
    elif isinstance(old, list) and isinstance(new, list) and _are_sections([*old, *new]):
        yield from _in_lists(key, old, new)
    elif old != new:
        yield Difference(key, old, new)


def _by_key(section: Section) -> dict[str, object]:
    aliases = {name: field.alias for name, field in type(section).model_fields.items()}
    return {aliases.get(name) or name: value for name, value in section}


def _are_sections(values: Sequence[object]) -> bool:
    return all(isinstance(value, Section) for value in values)


def _in_tables(key: str, old: dict[str, object], new: dict[str, object]) -> Iterator[Difference]:
    for name in old | new:
        yield from _between(f"{key}.{toml_key(name)}".lstrip("."), old.get(name), new.get(name))


def _in_lists(key: str, old: Sequence[Section], new: Sequence[Section]) -> Iterator[Difference]:
    """Line two lists up first, so that a link put in front does not make all the others differ."""
    texts = ([each.model_dump_json(exclude={"method"}) for each in side] for side in (old, new))
    matcher = SequenceMatcher(None, next(texts), next(texts))
    for _, start, end, new_start, new_end in matcher.get_opcodes():
        pairs = zip_longest(old[start:end], new[new_start:new_end])
        for at, (was, is_now) in enumerate(pairs, 1):
            place = (new_start if is_now else start) + at
            yield from _between(f"{key}[{place}]", was, is_now)


def _shown(value: object) -> str:
    return "not set" if value is None else toml(_as_keys(value))


def _as_keys(value: object) -> object:
    """Reduce a value to what a plan must write for it. A method always names its preset."""
    if isinstance(value, Method):
        return {"preset": value.preset, **value.departures}
    if isinstance(value, Section):
        keys = _by_key(value)
        return {key: _as_keys(keys[key]) for key in value.model_dump(exclude_defaults=True)}
    if isinstance(value, dict):
        return {key: _as_keys(each) for key, each in value.items()}
    return list(map(_as_keys, value)) if isinstance(value, list) else value
