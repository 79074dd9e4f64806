"""Every public name is documented in NumPy's style, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest
from matplotlib.figure import Figure

import equating_core
from equating_core.data import display
from equating_core.kernel.designs import Design
from equating_core.sequential.one_call import SequentialEquating
from equating_core.smoothing.loglinear import LogLinear

EXPORTED = {name: getattr(equating_core, name) for name in equating_core.__all__}
RETURNED = {cls.__name__: cls for cls in (Design, LogLinear, SequentialEquating)}
# Each method and property, with the class that has it. Those of Python's exceptions are not ours.
MEMBERS = {
    f"{name}.{attribute}": (cls, member)
    for name, cls in (EXPORTED | RETURNED).items()
    if inspect.isclass(cls)
    for attribute, member in inspect.getmembers(cls)
    if (attribute == "__call__" or not attribute.startswith("_"))
    and (
        inspect.isfunction(member)
        or inspect.ismethod(member)
        or isinstance(member, property | cached_property)
    )
}
PUBLIC = EXPORTED | RETURNED | {name: member for name, (_, member) in MEMBERS.items()}


def docstring(public):
    """What `help` shows, less the signature that a dataclass has in place of a docstring."""
    text = inspect.getdoc(public) or ""
    return "" if inspect.isclass(public) and text.startswith(f"{public.__name__}(") else text


def sections(public):
    _, *parts = re.split(r"^(\w+)\n-+\n", docstring(public), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def arguments(public):
    names = inspect.signature(public).parameters if callable(public) else ()
    return [name for name in names if name != "self" and not name.startswith("_")]


def described(section):
    """The names that have a type, and a description beneath it."""
    entries = re.findall(r"^(\S.*?) : .+\n {4}\S", section, flags=re.MULTILINE)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


METHODS = [name for name, (_, member) in MEMBERS.items() if arguments(member)]
IN_FULL = [
    *EXPORTED,
    "ScoreTable.from_scores",
    "ScoreTable.from_counts",
    "Equating.__call__",
    "Equating.standard_error",
    "SequentialEquating.standard_error",
]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring(name):
    assert docstring(PUBLIC[name])


@pytest.mark.parametrize("name", METHODS)
def test_each_argument_is_named_in_a_section_or_a_sentence(name):
    public = PUBLIC[name]
    in_section = described(sections(public).get("Parameters", ""))
    in_sentence = re.findall(r"`(\w+)`", docstring(public))
    assert set(arguments(public)) <= set(in_section or in_sentence)


@pytest.mark.parametrize("name", IN_FULL)
def test_the_parameters_and_the_result_are_described(name):
    public, found = PUBLIC[name], sections(PUBLIC[name])
    assert described(found.get("Parameters") or found["Attributes"]) == arguments(public)
    assert inspect.isclass(public) or found["Returns"].strip()


@pytest.mark.parametrize("name", EXPORTED)
def test_an_exported_name_has_an_example(name):
    assert ">>> " in sections(PUBLIC[name])["Examples"]


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_called_in_its_example_or_that_of_a_class_that_has_it(name):
    cls, method = MEMBERS[name]
    call = "result(" if method.__name__ == "__call__" else f".{method.__name__}("
    holders = [base for base in cls.__mro__ if getattr(base, method.__name__, None) == method]
    assert any(call in sections(public).get("Examples", "") for public in (method, *holders))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>> " in docstring(PUBLIC[name])])
def test_the_examples_run(name, monkeypatch):
    monkeypatch.setattr(display, "_new_axes", lambda: Figure().subplots())  # opens no window
    examples = doctest.DocTestParser().get_doctest(docstring(PUBLIC[name]), {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0
