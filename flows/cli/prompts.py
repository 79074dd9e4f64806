"""`init`'s questions, in a terminal."""

import shutil
import sys
import textwrap
from typing import Any

import questionary
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent, merge_key_bindings

from data_contracts.spelling import printable
from flows import display
from tasks.drafting.questions import Question, StepBack

_MARGIN = 6  # for the pointer and the box before a choice
_BACK = KeyBindings()


@_BACK.add("escape", eager=True)
def _step_back(event: KeyPressEvent) -> None:
    event.app.exit(exception=StepBack())


def is_available() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()


class Terminal:
    """Asks questions in a terminal. Ctrl-C raises KeyboardInterrupt, and Esc `StepBack`."""

    def tell(self, text: str) -> None:
        display.say(f"\n{text}")

    def answer(self, question: Question) -> Any:
        prompt = _prompt(question)
        keys = prompt.application.key_bindings or KeyBindings()
        prompt.application.key_bindings = merge_key_bindings([keys, _BACK])
        prompt.application.erase_when_done = True
        answer: Any = [prompt.unsafe_ask()] if question.kind == "one" else prompt.unsafe_ask()
        said = [answer] if question.kind == "text" else [question.choices[at] for at in answer]
        display.say(f"? {question.text}")
        display.say(f"  {'; '.join(said)}", "cyan")
        return answer


def _prompt(question: Question) -> questionary.Question:
    width = max(shutil.get_terminal_size().columns - _MARGIN, 20)
    text = "\n  ".join(textwrap.wrap(printable(question.text), width))
    choices = [
        questionary.Choice(label if len(label) <= width else f"{label[: width - 1]}…", at)
        for at, label in enumerate(map(printable, question.choices))
    ]

    def validate(answer: object) -> bool | str:
        return question.complaint(answer) or True

    match question.kind:
        case "one":
            return questionary.select(text, choices, instruction=" ")
        case "several":
            keys = "\n  (Space marks each, Enter ends)"
            return questionary.checkbox(text, choices, instruction=keys, validate=validate)
        case "text":
            return questionary.text(text, question.default, validate=validate)
