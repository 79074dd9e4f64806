"""Why results are left out of an estimate: the codes that a release stores, and their words."""

from typing import Literal

# Each but the first is stored with the name of a covariate or a subject, as in "empty:school".
Kind = Literal["leave_out_scores", "leave_out_scores_of", "empty", "no_earlier_score", "no_score"]

_WORDS: dict[str, str] = {
    "leave_out_scores": "a score that the plan leaves out",
    "leave_out_scores_of": "a score in {} that the plan leaves out",
    "empty": "an empty {}",
    "no_earlier_score": "no {} score at or before this term",
    "no_score": "no {} score in the same term",
}


def reason(kind: Kind, name: str = "") -> str:
    return f"{kind}:{name}" if name else kind


def in_words(code: str) -> str:
    kind, _, name = code.partition(":")
    return _WORDS.get(kind, code).replace("{}", name)
