"""The subjects, anchors and covariates of a draft."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from data_contracts.plan.file import toml
from data_contracts.plan.keys import FILL_IN
from data_contracts.spelling import fold
from tasks.drafting import labels
from tasks.drafting.columns import Codes, Numbers, RawColumn, step_of
from tasks.drafting.lines import blank, key, note, offered, setting
from tasks.drafting.offers import covariate_names, further_tests, is_drafted
from tasks.drafting.sittings import Occasion, Part
from tasks.drafting.terms import TermOrder

_MOST_RANGES = 4
_ANCHORS_CORRELATION = 0.3


@dataclass(frozen=True)
class Sample:
    """The scores of one sitting in one table. Unless it `is_sure`, another column may hold them."""

    part: Part
    sitting: Occasion
    rows: Codes
    score: RawColumn
    is_sure: bool

    @property
    def numbers(self) -> Numbers:
        numbers = self.score.numbers[self.rows]
        return numbers[~np.isnan(numbers)]

    @property
    def items(self) -> list[RawColumn]:
        """The columns that add up to its score, without their subtotals."""
        totals = self.part.roles.parts
        found = self.score.items or totals.get(self.score, ())
        items = [column for column in found if column not in totals]
        points = sum(np.nansum(item.numbers[self.rows]) for item in items)
        # A file may hold each item twice, as its answer's code and as its points.
        return items if points < 1.5 * self.numbers.sum() else []

    def stated_maximum(self) -> float | None:
        """A number in the header or in a constant column, at or a little above the top score."""
        in_header = re.findall(r"[0-9]+(?:[.,][0-9]+)?", self.score.header)
        stated = [float(number.replace(",", ".")) for number in in_header]
        for column in self.part.roles.free:
            if column.is_numeric and len(np.unique(column.codes[self.rows])) == 1:
                stated.append(float(column.numbers[self.rows[0]]))
        top = self.numbers.max()
        return min((number for number in stated if top <= number <= 1.5 * top), default=None)

    def items_maximum(self) -> float:
        return float(sum(np.nan_to_num(item.numbers[self.rows]).max() for item in self.items))

    def maximum(self) -> float | None:
        """The stated one, if the best marks in its items add up to it."""
        stated = self.stated_maximum()
        return stated if self.is_sure and self.items and stated == self.items_maximum() else None

    def alternatives(self) -> list["Sample"]:
        """Itself, or one for each of the likeliest columns if its score is left blank."""
        options = [self.score] if self.is_sure else self.part.measure.score.options[:_MOST_RANGES]
        samples = [replace(self, score=option) for option in options]
        return [sample for sample in samples if len(sample.numbers)]

    def about(self) -> str:
        scores = "the scores" if self.is_sure else f"those in {self.score.told}"
        facts = [f"{scores} run from {self.numbers.min():g} to {self.numbers.max():g}"]
        if self.items:
            facts.append(f"the best marks in the items add up to {self.items_maximum():g}")
        if stated := self.stated_maximum():
            facts.append(f"the file states {stated:g}")
        return "; ".join(facts)


def subject_sections(parts: Sequence[Part], terms: TermOrder) -> Iterator[list[str]]:
    """Those of the draft, and then those to uncomment."""
    drafted, possible = defaultdict[str, list[Sample]](list), defaultdict[str, list[Sample]](list)
    further = defaultdict[str, list[Sample]](list)
    spellings: dict[str, str] = {}
    for part in parts:
        by_column = part.roles.labels.get("subject")
        for sitting, rows in part.sittings():
            sample = Sample(part, sitting, rows, part.score, part.measure.score.proved)
            subject = sitting.subject or FILL_IN
            if part.own_subject:
                possible[part.own_subject].append(sample)
            else:
                drafted[spellings.setdefault(fold(subject), subject)].append(sample)
            if by_column and not by_column.proved:
                possible[part.subject].append(sample)
            for column, name in further_tests(part).items():
                other = Sample(part, sitting, rows, column, True)
                if len(other.numbers):
                    further[name].append(other)
    if len(drafted) > 1:  # a few late results are of a subject that another file names
        drafted.pop(FILL_IN, None)
    for name, samples in drafted.items():
        yield [*_subject(name, samples, terms), *_link_advice(terms)]
    for name, samples in (possible | further).items():
        if fold(name) not in spellings:
            yield offered(_subject(name, samples, terms))
    anchors = [name for name, samples in further.items() if all(map(_could_be_anchor, samples))]
    if anchors:
        shortest = min(anchors, key=lambda name: max(map(_top, further[name])))
        yield _anchor(shortest, further[shortest], terms)


def unknown_subject(name: str) -> list[str]:
    return [
        f"[{key('subjects', name)}]",
        *blank("max_score", "the highest possible score"),
        *_pass_score(),
        *_baseline(FILL_IN),
    ]


def _administration(sample: Sample, terms: TermOrder) -> str:
    year, term = sample.sitting.year, sample.sitting.term
    return f"{year}-{terms.spelled(term)}" if year and term else FILL_IN


def _in_time(samples: Sequence[Sample], terms: TermOrder) -> dict[str, list[Sample]]:
    """By administration, the first of which is the baseline. One with no year comes first."""

    def when(sample: Sample) -> tuple[int, int]:
        term = sample.sitting.term
        return sample.sitting.year or 0, terms.place(term) if term else 0

    found = defaultdict(list)
    for sample in sorted(samples, key=when):
        found[_administration(sample, terms)].append(sample)
    return found


def _subject(name: str, samples: Sequence[Sample], terms: TermOrder) -> Iterator[str]:
    by_time = _in_time(samples, terms)
    yield f"[{key('subjects', name)}]"
    if name == FILL_IN:
        yield from note("Write such a section for each subject, named as the files name it.")
    yield from _maxima({when: max(each, key=_top) for when, each in by_time.items()})
    yield from _steps(samples)
    yield from _pass_score()
    yield from _baseline(next(iter(by_time)), _doubt_in_time(samples[0].part))


def _top(sample: Sample) -> float:
    return float(sample.numbers.max())


def _maxima(samples: dict[str, Sample]) -> Iterator[str]:
    """The baseline's maximum, and that of each form that seems to have another."""
    first = next(iter(samples.values()))
    others = {when: sample for when, sample in samples.items() if _is_other_length(sample, first)}
    alike = [sample for when, sample in samples.items() if when not in others]
    one_stated = len({sample.stated_maximum() for sample in alike}) == 1
    telling = max(alike, key=lambda sample: (_top(sample), sample.items_maximum()))
    yield from _maximum("max_score", telling, may_prove=one_stated)
    for when, sample in others.items():
        yield from _maximum(key("max_score_by_administration", when), sample, may_prove=True)


def _is_other_length(sample: Sample, baseline: Sample) -> bool:
    if not (sample.is_sure and baseline.is_sure):
        return False
    if sample.stated_maximum() and baseline.stated_maximum():
        return sample.stated_maximum() != baseline.stated_maximum()
    if sample.items and baseline.items:
        return len(sample.items) != len(baseline.items)
    is_large = sample.part.roles.table or min(len(sample.rows), len(baseline.rows)) >= 100
    return bool(is_large) and labels.far_apart([_top(sample), _top(baseline)])


def _maximum(name: str, sample: Sample, may_prove: bool) -> list[str]:
    if may_prove and (maximum := sample.maximum()):
        value = int(maximum) if maximum.is_integer() else maximum
        return setting(name, value, "the file states it, and the items add up to it")
    facts = [f"#   {each.about()}" for each in sample.alternatives()]
    return [*blank(name, "the highest possible score"), *facts]


def _steps(samples: Sequence[Sample]) -> Iterator[str]:
    """Where the score is left blank, these are offered for each column that needs them."""
    if all(sample.is_sure for sample in samples):
        yield from _grid(np.concatenate([sample.numbers for sample in samples]))
        return
    for sample in samples[0].alternatives():
        if lines := list(_grid(sample.numbers)):
            yield from note(f"If the score is {sample.score.told}, uncomment:")
            yield from offered(lines)


def _grid(numbers: Numbers) -> Iterator[str]:
    if numbers.min() < 0:
        yield from blank("min_score", f"the lowest possible score, {numbers.min():g} or less")
    step = step_of(numbers)
    if step is None:
        yield from blank("step", "the gap between two scores, which must lie on equal steps")
    elif step != 1:
        yield from setting("step", step, "the gap between two scores")


def _pass_score() -> list[str]:
    return blank("pass_score", "the lowest that passes in the baseline. Delete the line if none")


def _doubt_in_time(part: Part) -> str | None:
    """The header from which the year or the term is taken, if that is left blank."""
    choices = (part.roles.labels.get(role) for role in ("year", "term"))
    return next((choice.first.header for choice in choices if choice and not choice.proved), None)


def _baseline(baseline: str, doubtful_header: str | None = None) -> Iterator[str]:
    question = 'the first year and term, as in "2024-main". Repeat it after "to" below'
    if baseline == FILL_IN:
        yield from blank("baseline", question)
    elif doubtful_header:
        yield from blank("baseline", question, [(baseline, f'if you chose "{doubtful_header}"')])
        baseline = FILL_IN
    else:
        yield from setting("baseline", baseline)
    yield f'links = [{{ from = "*", to = {toml(baseline)}, design = "eg" }}]'


def _link_advice(terms: TermOrder) -> Iterator[str]:
    yield from note("\"eg\" takes every term's candidates to be as able as the baseline's.")
    if len(terms.held) > 1:
        yield from note('Re-sitters are not: link them by "resit", and another mix by "nec".')


def _could_be_anchor(sample: Sample) -> bool:
    """Whether it goes with another column and never exceeds it, as a part of that score does."""
    rows, count = sample.rows, sample.part.measure.count
    if count:
        rows = rows[count.first.numbers[rows] > 0]
    own = np.nan_to_num(sample.score.numbers[rows])
    for column in sample.part.measure.score.options:
        whole = np.nan_to_num(column.numbers[rows])
        is_within = (own <= whole).all() and (own < whole).any()
        both_vary = own.std() and whole.std()
        if is_within and both_vary and np.corrcoef(own, whole)[0, 1] > _ANCHORS_CORRELATION:
            return True
    return False


def _anchor(name: str, samples: Sequence[Sample], terms: TermOrder) -> list[str]:
    subject, baseline = samples[0].part.subject, next(iter(_in_time(samples, terms)))
    link = {"from": "*", "to": baseline, "design": "anchor", "anchor": name}
    section = [
        f"[{key('anchors', name)}]",
        *setting("subject", subject),
        *_maximum("max_score", max(samples, key=_top), may_prove=False),
    ]
    return [
        *note(f"If {name} has the same questions in every form, it is no subject but an anchor."),
        *note(f"Then uncomment this section, and give {subject} this in place of its links:"),
        f"#   links = [{toml(link)}]",
        *offered(section),
    ]


def covariate_sections(parts: Sequence[Part]) -> Iterator[list[str]]:
    levels: dict[str, dict[str, str]] = defaultdict(dict)
    drafted = set()
    for part in parts:
        for column, name in covariate_names(part).items():
            levels[name] |= {fold(level): level for level in part.roles.levels(column)}
            if is_drafted(part, column):
                drafted.add(name)
    for name, found in levels.items():
        listed = setting("levels", list(found.values())) if found else blank("levels", "its values")
        section = [f"[{key('covariates', name)}]", *listed]
        if name in drafted:
            advice = "Its levels differ in their scores. Remove it if it follows from the score."
            yield [*section, *note(advice)]
        else:
            yield offered(section)
