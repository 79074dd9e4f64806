"""From the text of a cell to a value. Each function sees a distinct text once, not every row."""

import re
import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from data_contracts import limits
from data_contracts.plan.extract_rules import SET_SCHOOL_YEAR
from data_contracts.spelling import fold, readings, school_years, tidy, year_within


@dataclass(frozen=True)
class Invalid:
    """Why a cell has no value. It stands in for the value, and ends as a `Problem`."""

    cause: str
    remedy: str
    code: str


_FORM_CHARACTERS = 40
_PLAIN = f"-/_{string.digits}{string.ascii_letters}".encode()
_AMBIGUOUS = Invalid(
    "that may have a decimal mark or a thousands separator",
    'Set "decimal" to "." or "," in the plan\'s [[extracts]] entry.',
    "decimal",
)
MERGED = Invalid(
    "it is merged with another cell", "Unmerge the cells, and give each its value.", "merged"
)
TOO_LARGE = Invalid(
    "the id is stored as a number too large to keep its last digits",
    "Export the ids again, as text.",
    "rounded_id",
)


def as_text(column: pa.Array) -> pa.Array:
    """Typed cells as a text file would hold them; a null is an empty cell."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if column.type == pa.float16() else column
        column = pc.if_else(pc.is_nan(column), None, column)
        # Arrow prints large whole numbers as 1.2e+11, which would spoil an id.
        whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**53))
        digits = pc.if_else(whole, column, None).cast(pa.int64()).cast(pa.string())
        column = pc.coalesce(digits, column.cast(pa.string()))
    if pa.types.is_decimal(column.type):  # Arrow prints a zero with many decimals as 0E-10
        column = pc.replace_substring_regex(column.cast(pa.string()), "^0E-[0-9]+$", "0")
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        texts = ["" if cell is None else str(cell) for cell in column.to_pylist()]
        return pa.array(texts, pa.string())


def labelled(column: pa.Array, labels: Mapping[str, str]) -> pa.Array:
    """Each code's value label, or the code where it has none."""
    if not labels:
        return column
    places = pc.index_in(column, pa.array(list(labels)))
    return pc.coalesce(pa.array(list(labels.values())).take(places), column)


def label(text: str, names: Mapping[str, str]) -> str:
    """The plan's name for a spelling. An unknown one stays, for validation to report."""
    return names.get(fold(text), tidy(text))


def level(text: str, names: Mapping[str, str], empty: str) -> str:
    """Name a covariate's level: `empty` for an empty cell, and for R's NA unless it is a level."""
    if fold(text) not in names and tidy(text) in ("", "NA"):
        return empty
    return label(text, names)


def form(text: str) -> str | Invalid:
    """A form's name, or "" for none. A spreadsheet may have saved the form 2 as 2.0."""
    name = re.sub(r"^([0-9]+)[.,]0+$", r"\1", tidy(text))
    if len(name) > _FORM_CHARACTERS or "*" in name or not name.isprintable():
        cause = f"a form's name has up to {_FORM_CHARACTERS} characters, on one line and with no *"
        return Invalid(cause, 'Correct the file, or "form" in the plan.', "form")
    return "" if name == "NA" else name


def year(text: str, school_year: str | None, with_term: bool = False) -> int | Invalid:
    """Parse a year. `with_term` says that the cell names the term too, as "June 2024" does."""
    if with_term:
        text = year_within(text) or text
    if re.fullmatch("[0-9]{1,9}", folded := fold(text)):
        return int(folded)
    if years := school_years(text):
        unsettled = Invalid(
            "a school year may mean either of its years", SET_SCHOOL_YEAR, "school_year"
        )
        return years[school_year] if school_year else unsettled
    return Invalid("a year has four digits", "Correct the file.", "year")


def score(
    text: str, missing: Sequence[str], decimal: str | None, scale: tuple[float, float]
) -> float | Invalid | None:
    """Parse a score, with None for an absence. `scale` spans the scores of all forms."""
    if fold(text) in ("", "na", *map(fold, missing)) and "\0" not in text:
        return None
    numbers = readings(text, decimal)
    if not numbers:
        remedy = 'Correct the file, or list the value under "missing" if it means no score.'
        return Invalid("a score must be a number", remedy, "not_a_number")
    if len(numbers) > 1 and scale[0] <= numbers[1] <= scale[1]:
        return _AMBIGUOUS
    if any(numbers[:1] == readings(code)[:1] for code in missing):
        return None
    return round(numbers[0], 9) + 0.0


def out_of(number: Callable[[str], object], maximum: float, text: str) -> object:
    """A score that may be written with its form's `maximum`, as 17 / 40 is."""
    earned, slash, total = text.partition("/")
    if not (slash and readings(earned) and readings(total)) or number(text) is None:
        return number(text)
    if maximum in readings(total):
        return number(earned)
    remedy = "Correct the file, or give that form its length under max_score_by_administration."
    return Invalid(f"its form is out of {maximum:g}", remedy, "out_of")


def count(text: str, decimal: str | None) -> int | Invalid:
    numbers = readings(text, decimal)
    if len(numbers) > 1:
        return _AMBIGUOUS
    if not (numbers and numbers[0].is_integer() and 0 <= numbers[0] <= limits.COUNT):
        cause = f"a count must be a whole number from 0 to {limits.COUNT:,}"
        suppressed = (
            "If small counts were suppressed, ask for the table with every count: "
            "dropping or guessing them would distort the scores. Otherwise correct the file."
        )
        return Invalid(cause, "Correct the file." if numbers else suppressed, "count")
    return int(numbers[0])


def plain_ids(column: pa.Array) -> bool:
    """Whether `candidate_id` would return every cell as it is, as it usually does."""
    characters = bytes(column.buffers()[2] or b"")  # of all cells at once, which is far quicker
    return not (characters.translate(None, _PLAIN) or pc.any(pc.equal(column, "NA")).as_py())


def without_decimals(ids: pa.Array, always: bool) -> pa.Array:
    """123.0000000000 as 123, unless it stands among ids such as 123.001, where the zeros count."""
    pattern = r"^\s*(-?[0-9]+)[.,]0{3,}\s*$"
    if not pc.any(pc.match_substring_regex(ids, pattern)).as_py():
        return ids
    if not always and pc.any(pc.match_substring_regex(ids, "[0-9][.,]0*[1-9]")).as_py():
        return ids
    return pc.replace_substring_regex(ids, pattern, r"\1")


def candidate_id(text: str) -> str | Invalid:
    text = tidy(text)
    if re.fullmatch(r"[0-9]([.,][0-9]+)?E\+[0-9]+", text):
        remedy = "Export the ids again, as text; their last digits are lost in this file."
        return Invalid("a spreadsheet has rounded the id, as in 1.23E+11", remedy, "rounded_id")
    if re.fullmatch(r"[0-9](\.[0-9]+)?e\+(0[0-9]|1[0-4])", text):  # R writes 100000 as 1e+05
        return f"{float(text):.0f}"
    if re.fullmatch(r"[0-9](\.[0-9]+)?e\+[0-9]{2}", text):
        return TOO_LARGE
    if whole := re.fullmatch(r"'?([0-9]+)([.,]0{1,2})?", text):
        return whole[1]
    return "" if text == "NA" else text
