"""The kinds of question, apart from the terminal in which they are put."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol, TypeVar

from data_contracts.spelling import printable, readings

T = TypeVar("T", bound=Hashable)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Question:
    """`topic` is its stable name. `complaint` says what is wrong with an answer, if anything."""

    topic: str
    text: str
    kind: Literal["one", "several", "text"]
    choices: Sequence[str] = ()
    default: str = ""
    complaint: Callable[[Any], str] = lambda _: ""


class StepBack(Exception):  # noqa: N818
    """The user wants the question before."""


class Respondent(Protocol):
    def tell(self, text: str) -> None: ...

    def answer(self, question: Question) -> Any:
        """The text, or a list of the places of the chosen among the question's choices."""


class Interview:
    """Puts questions, but for those with one possible answer or with an answer already `given`.

    With `reuse`, an answer also holds for later files, until they offer a new choice.
    """

    def __init__(self, respondent: Respondent, given: list[Any]) -> None:
        self._respondent, self._given, self._asked = respondent, given, 0
        self._earlier: dict[str, tuple[set[Any], list[Any]]] = {}
        self._typed: dict[tuple[str, str], str] = {}

    def tell(self, text: str) -> None:
        if self._asked == len(self._given):
            self._respondent.tell(text)

    def one(self, topic: str, text: str, choices: Mapping[T, str], *, reuse: bool = False) -> T:
        if len(choices) == 1:
            return next(iter(choices))
        return self._choose(Question(topic, text, "one", [*choices.values()]), choices, reuse)[0]

    def several(
        self, topic: str, text: str, choices: Mapping[T, str], none: str = "", reuse: bool = False
    ) -> list[T]:
        """Choosing `none` is a choice of its own, since it is easy to press Enter too soon."""
        options: dict[T | None, str] = dict(choices.items())
        options |= {None: none} if none else {}
        if len(options) <= 1:
            return list(choices)

        def complaint(chosen: Sequence[int]) -> str:
            if len(choices) in chosen and len(chosen) > 1:
                return f'"{none}" goes with no other choice.'
            return "" if chosen else "Mark your choice with Space, then press Enter."

        question = Question(topic, text, "several", [*options.values()], complaint=complaint)
        return [each for each in self._choose(question, options, reuse) if each is not None]

    def yes(self, topic: str, text: str, yes: str = "Yes", no: str = "No") -> bool:
        return self.one(topic, text, {False: no, True: yes})

    def text(
        self,
        topic: str,
        text: str,
        default: str = "",
        valid: Callable[[str], object] = bool,
        complaint: str = "Type an answer.",
        reuse: bool = False,
    ) -> str:
        def check(answer: str) -> str:
            return "" if valid(printable(answer)) else complaint

        if not (reuse and (topic, text) in self._typed):
            self._typed[topic, text] = self._put(Question(topic, text, "text", (), default, check))
        return printable(self._typed[topic, text])

    def number(self, topic: str, text: str, low: float, high: float) -> float:
        def valid(answer: str) -> bool:
            return (value := number(answer)) is not None and low <= value <= high

        complaint = f"Type a number from {low:g} to {high:g}."
        return number(self.text(topic, text, "", valid, complaint)) or 0

    def _choose(self, question: Question, choices: Mapping[T, str], reuse: bool) -> list[T]:
        offered, chosen = self._earlier.get(question.topic, (set(), []))
        if not (reuse and set(chosen) <= choices.keys() <= offered):
            chosen = [list(choices)[at] for at in self._put(question)]
            self._earlier[question.topic] = set(choices), chosen
        return chosen

    def _put(self, question: Question) -> Any:
        if self._asked == len(self._given):
            self._given.append(self._respondent.answer(question))
        self._asked += 1
        return self._given[self._asked - 1]


def conduct(respondent: Respondent, questions: Callable[[Interview], Outcome]) -> Outcome:
    """A step back starts the `questions` again, with every answer but the last."""
    given: list[Any] = []
    while True:
        try:
            return questions(Interview(respondent, given))
        except StepBack:
            del given[-1:]


def number(text: str) -> float | None:
    """A whole number is an int, so that the plan says 40 and not 40.0."""
    found = readings(text)
    if not found:
        return None
    return int(found[0]) if found[0].is_integer() else found[0]
