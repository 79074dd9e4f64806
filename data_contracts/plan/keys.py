"""The keys of the plan, `equating.toml`, and what each may hold."""

import codecs
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from data_contracts import limits
from data_contracts.administration import Administration, Order
from data_contracts.spelling import fold, vocabulary
from equating_core import vocabulary as core
from equating_core.vocabulary import BALANCED, Judging

STANDARD_COLUMNS = ("year", "term", "subject", "score", "candidate_id", "count")
# The columns of forms and of questions are not named "form" and "item", as a covariate may be.
FORM, ITEM = "administration_form", "answered_item"
# Targets of a link that depend on the administration that it is from.
RELATIVE_TARGETS = "previous", "previous_year"
# What `init` writes where the files cannot tell a value.
FILL_IN = "FILL IN"


def _text(value: object) -> object:
    """Turn a number into text, so that codes such as 1 or 99 need no quotes."""
    return str(value).lower() if isinstance(value, int | float) else value


def _named(name: str) -> str:
    if not fold(name) or not name.isprintable():
        raise ValueError("a name needs visible characters, on one line")
    return name


def _as_table(value: object) -> object:
    if not isinstance(value, list):
        return value
    names = [_text(name) for name in value]
    if not all(isinstance(name, str) and names.count(name) == 1 for name in names):
        raise ValueError("list each name once, in quotes")
    return {name: [] for name in names}


def _distinct(spellings: dict[str, list[str]]) -> dict[str, list[str]]:
    vocabulary(spellings)
    return spellings


def _inside_workspace(path: str) -> str:
    parts = path.replace("\\", "/").split("/")
    if not parts[0] or ":" in parts[0] or ".." in parts or not path.isprintable():
        raise ValueError("it must be a file inside the workspace, so that it can be archived")
    return "/".join(part for part in parts if part not in ("", "."))


def list_anchor(subject: str) -> str:
    """The name of the anchor that a subject's item list gives."""
    return f"{subject} common items"


def _codec(name: str) -> str:
    try:
        b"    ".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding; try utf-8, cp1250 or cp1252') from None
    return codecs.lookup(name).name


Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[Text, AfterValidator(_named)]
Spellings = Annotated[
    dict[Name, list[Name]],
    Field(min_length=1),
    BeforeValidator(_as_table),
    AfterValidator(_distinct),
]
Headers = Name | Annotated[list[Name], Field(min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Gain = Annotated[float, Field(ge=-2, le=2)]
ScaleStep = Annotated[float, Field(ge=1e-3)]
Score = Annotated[float, Field(ge=-1e6, le=1e6)]
# 1 stays apart from 1.0, in the manifest too.
AsWritten = Annotated[int, Field(ge=-1_000_000, le=1_000_000)] | Score
ScaleScores = list[Annotated[list[AsWritten], Field(min_length=2, max_length=2)]]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        validate_default=True,  # so that a default of 1 is the 1.0 that a manifest records
    )


class Extracts(Section):
    files: str = "extracts/*"
    columns: dict[str, Name] = {}
    constants: dict[str, Name] = {}
    scores: dict[str, Name] = {}
    items: Headers | dict[str, Headers] | None = None
    missing: list[Text] = ["", "NA"]
    encoding: Annotated[str, AfterValidator(_codec)] | None = None
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    school_year: Literal["start", "end"] | None = None
    row_names: bool = False


class Covariate(Section):
    levels: Spellings | None = None
    when_empty: Name = "refuse"
    subject: str | None = None
    upper_bounds: list[Score] | None = None
    upper_bounds_percent: list[Annotated[float, Field(ge=0, le=100)]] | None = None


class Method(Section):
    preset: core.Preset = "balanced"
    presmoothing: bool = BALANCED.presmoothing
    degree: Annotated[int, Field(ge=1, le=12)] | Literal["auto"] = BALANCED.degree
    interaction_degree: Annotated[int, Field(ge=0, le=6)] | Literal["auto"] = (
        BALANCED.interaction_degree
    )
    criterion: core.Criterion = BALANCED.criterion
    cell_totals: core.CellTotals = BALANCED.cell_totals
    weight: Share | core.WeightRule = BALANCED.weight
    kernel: core.KernelName = BALANCED.kernel
    bandwidth: Annotated[float, Field(ge=1e-4, le=1e9)] | core.BandwidthRule = BALANCED.bandwidth
    penalty_weight: Annotated[float, Field(ge=0)] = BALANCED.penalty_weight
    banding: core.Banding = BALANCED.banding
    spikes: list[Score] = []
    total_error: core.TotalError = "analytic"
    bootstrap: Annotated[int, Field(ge=0, le=limits.REPLICATES)] = 500
    seed: Annotated[int, Field(ge=0)] = 0
    dtm: Positive = 1

    def resolved(self, *wider: "Method") -> Self:
        """Fill in every setting of the method.

        Keys set here win over those of each `wider` section in turn, and all over the preset.
        """
        given: dict[str, Any] = {}
        sections: list[Method] = [self, *wider]
        for section in reversed(sections):
            given |= section.model_dump(exclude_unset=True)
        preset = given.get("preset", self.preset)
        total_error = "analytic" if preset == "balanced" else "bootstrap"
        settings = vars(core.PRESETS[preset]) | {"spikes": [], "total_error": total_error}
        return self.model_validate(settings | given)

    @property
    def departures(self) -> dict[str, object]:
        """The settings of a resolved method that differ from those of its preset."""
        preset = Method(preset=self.preset).resolved().model_dump()
        return {key: value for key, value in self.model_dump().items() if value != preset[key]}


class Link(Section):
    source: str = Field(alias="from")
    to: str
    design: core.LinkDesign
    covariates: list[str] = []
    anchor: str | None = None
    gain: Gain | None = None
    random_groups: bool = False
    unlike_groups: bool = False
    since: str | None = None
    method: Method | None = None


class Standard(Section):
    """A pass score, grades or scale from a term onward. A key left out stays as it was."""

    since: str
    pass_score: Score | None = None
    grades: dict[Name, Score] | None = None
    scale_scores: ScaleScores | None = None


class Decision(Section):
    """A board's raw cuts for one table, in place of the statistical ones."""

    administration: str
    raw_pass_mark: Score | None = None
    raw_grades: dict[Name, Score] = {}
    reason: str


class StandardInForce(Section):
    """The keys that turn an equated score into a candidate's result."""

    pass_score: Score | None = None
    grades: dict[Name, Score] = {}
    scale_scores: ScaleScores = []
    ends: Literal["free", "fixed"] = "free"

    def grade(self, reported_score: float) -> str | None:
        earned = [grade for grade, lowest in self.grades.items() if reported_score >= lowest]
        return max(earned, key=self.grades.__getitem__, default=None)


class TableKeys(StandardInForce):
    """A subject's keys that specify its tables. They act on counts, so `forget` freezes none."""

    max_score: Score
    min_score: Score = 0
    step: ScaleStep = 1
    max_score_by_administration: dict[str, Score] = {}
    standards: list[Standard] = []
    decisions: list[Decision] = []
    leave_out_scores: list[Score] = []
    reliability: Annotated[float, Field(gt=0, lt=1)] | None = None
    title: Name | None = None
    baseline: str
    links: list[Link] = []
    method: Method = Method()


class Subject(TableKeys):
    """A subject of the plan: its `TableKeys`, and the keys that say how its results are read."""

    item_list: Annotated[str, AfterValidator(_inside_workspace)] | None = None
    round_scores: bool = False
    spellings: list[Name] = []

    def maximum(self, administration: str) -> float:
        return self.max_score_by_administration.get(administration, self.max_score)

    @property
    def maxima(self) -> set[float]:
        return {self.max_score, *self.max_score_by_administration.values()}

    @property
    def baseline_ends(self) -> tuple[float, float]:
        return self.min_score, self.maximum(self.baseline)

    @property
    def default_dtm(self) -> float:
        """The default difference that matters, in points.

        One point, as on the paper's scale of 100; less on a shorter scale with finer steps.
        """
        lowest, highest = self.baseline_ends
        return min(1, max(self.step, (highest - lowest) / 100))

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(name for link in self.links for name in link.covariates))


class Item(Section):
    """An anchor's item. Every key but `points` is an administration, with the item's column."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Name]

    points: Annotated[float, Field(gt=0, le=1e6)] = 1

    @property
    def columns(self) -> dict[str, str]:
        return self.__pydantic_extra__


class Anchor(Section):
    subject: str
    max_score: Score | None = None
    min_score: Score = 0
    step: ScaleStep = 1
    spellings: list[Name] = []
    items: dict[Name, Item] = {}
    internal: bool | None = None

    def maximum(self, administration: str) -> float:
        """The anchor's highest score. With a map, that of the term with the most points."""
        if self.max_score is not None:
            return self.max_score
        terms = (self.headers(name) for name in self.administrations)
        return max((sum(self.items[item].points for item in each) for each in terms), default=0)

    @property
    def maxima(self) -> set[float]:
        return {self.maximum("")}

    @property
    def administrations(self) -> list[str]:
        """The administrations that the anchor's map names."""
        return list(dict.fromkeys(name for item in self.items.values() for name in item.columns))

    def headers(self, administration: str) -> dict[str, str]:
        """Each mapped item's column in a term, in the order of the folded headers."""
        found = {
            name: item.columns[administration]
            for name, item in self.items.items()
            if administration in item.columns
        }
        return {name: found[name] for name in sorted(found, key=lambda name: fold(found[name]))}


class Checks(Section):
    min_candidates: Annotated[int, Field(ge=2)] = 50
    warn_left_out: Share = 0.05
    refuse_left_out: Share = 0.25
    warn_size_change: Positive = 0.25
    warn_mean_change: Positive = 0.5
    warn_mix_change: Share = 0.1


class Flags(Section):
    min_cell_size: Annotated[int, Field(ge=0)] = 10
    min_overlap: Share = 0.5
    max_misfit: Share = 0.02
    max_pass_mark_error: Positive = 1
    max_shift: Positive = 0.1
    max_failed_replicates: Share = 0.05
    max_margin: Positive = Judging.max_margin
    max_anchor_move: Share = Judging.max_anchor_move


class CrossChecks(Section):
    skip: list[core.Check] = []
    resit_gain: Annotated[list[Gain], Field(min_length=2, max_length=2)] = list(Judging.resit_gain)
    cohort_sd: Share = Judging.cohort_sd


class SignOff(Section):
    required: bool = False


class Plan(Section):
    terms: Spellings = {"spring": [], "fall": []}
    extracts: Annotated[list[Extracts], Field(min_length=1)] = [Extracts()]
    ignore: list[Name] = []
    covariates: dict[Name, Covariate] = {}
    subjects: Annotated[dict[Name, Subject], Field(min_length=1)]
    anchors: dict[Name, Anchor] = {}
    method: Method = Method()
    checks: Checks = Checks()
    flags: Flags = Flags()
    cross_checks: CrossChecks = CrossChecks()
    sign_off: SignOff = SignOff()

    @property
    def tests(self) -> dict[str, Subject | Anchor]:
        """The subjects and anchors that have scores in the extracts. A mapped anchor has none."""
        given = {name: anchor for name, anchor in self.anchors.items() if not anchor.items}
        return {**self.subjects, **given}

    @property
    def item_lists(self) -> dict[str, str]:
        """The path of each subject's item list in the workspace."""
        return {name: each.item_list for name, each in self.subjects.items() if each.item_list}

    def list_behind(self, anchor: str) -> str | None:
        """The item list that an anchor's map was made from, if it was."""
        subject = self.anchors[anchor].subject
        return self.subjects[subject].item_list if anchor == list_anchor(subject) else None

    def administration(self, name: str) -> Administration:
        return Administration.parse(name, self.terms)

    def order(self, administration: str) -> Order:
        """A key that sorts names by time, and a term's forms in natural order."""
        return self.administration(administration).order(self.terms)

    def term_number(self, administration: str) -> int:
        return self.administration(administration).term_number(self.terms)

    def whole_term(self, administration: str) -> str:
        """The name without its form: `2025-June` for `2025-June-B`."""
        return str(self.administration(administration).whole_term)

    def term_of(self, table: core.Key) -> core.Key:
        """A table's subject and whole term."""
        return core.Key(table.subject, self.whole_term(table.administration))

    def by_term(self, tables: Iterable[core.Key]) -> dict[core.Key, list[core.Key]]:
        """Group tables by subject and whole term, keeping their order."""
        terms: dict[core.Key, list[core.Key]] = {}
        for table in tables:
            terms.setdefault(self.term_of(table), []).append(table)
        return terms

    def year_before(self, administration: str) -> str:
        """The name of the same whole term, a year earlier."""
        year, term, _ = self.administration(administration)
        return str(Administration(year - 1, term))

    def title(self, subject: str) -> str:
        """A subject's title, or else its name.

        An anchor has none, and a removed table's subject may be gone from the plan.
        """
        return (subject in self.subjects and self.subjects[subject].title) or subject

    def subject_at(self, subject: str, administration: str) -> Subject:
        """The subject, with the pass score, grades and scale scores in force in a term."""
        settings = self.subjects[subject]
        for standard in sorted(settings.standards, key=lambda each: self.order(each.since)):
            if self.order(standard.since) <= self.order(administration):
                changed = standard.model_dump(exclude={"since"}, exclude_none=True)
                settings = settings.model_copy(update=changed)
        return settings

    def decision(self, subject: str, administration: str) -> Decision | None:
        decisions = self.subjects[subject].decisions
        return next((each for each in decisions if each.administration == administration), None)

    def table_name(self, key: core.Key) -> str:
        return f"{self.title(key.subject)} {key.administration}"

    def matches(self, pattern: str, administration: str) -> bool:
        """Whether a link's `from` names this administration, or its whole term."""
        names, pieces = [self.whole_term(administration)], re.split(r"\*+", pattern)
        # "*-1" means the term 1, if there is one, and then never a form 1.
        if pieces[-1].lstrip("0123456789") not in (f"-{term}" for term in self.terms):
            names.append(administration)
        return any(re.fullmatch(".*".join(map(re.escape, pieces)), name) for name in names)

    def link(self, subject: str, administration: str) -> Link | None:
        """The first of a subject's links that matches an administration. The baseline has none."""
        settings = self.subjects[subject]
        if administration == settings.baseline:
            return None
        matching = (link for link in settings.links if self.matches(link.source, administration))
        return next((link for link in matching if self._begun(link, administration)), None)

    def target(self, link: Link, administration: str, held: Iterable[str]) -> str | None:
        """Where a link leads. A relative target is a term's first form among those `held`."""
        if link.to not in RELATIVE_TARGETS:
            return link.to
        own = self.administration(administration)
        earlier = sorted(map(self.administration, held), key=lambda each: each.order(self.terms))
        if link.to == "previous":
            earlier = [each for each in earlier if each.order(self.terms) < own.order(self.terms)]
        else:
            earlier = [each for each in earlier if each.term == own.term and each.year < own.year]
        latest = (each for each in earlier if each.whole_term == earlier[-1].whole_term)
        return next(map(str, latest), None)

    def targets(self, subject: str, held: Collection[str]) -> dict[str, str]:
        """Where the link of each of these administrations leads, if it has one."""
        links = {name: link for name in held if (link := self.link(subject, name))}
        return {name: to for name, link in links.items() if (to := self.target(link, name, held))}

    def method_for(self, subject: str, administration: str) -> Method:
        link = self.link(subject, administration)
        return link.method if link and link.method else self.subjects[subject].method

    def as_of(self, administration: str) -> "Plan":
        """The plan without the links that begin after this administration."""
        subjects = {}
        for name, subject in self.subjects.items():
            links = [link for link in subject.links if self._begun(link, administration)]
            subjects[name] = subject.model_copy(update={"links": links})
        return self.model_copy(update={"subjects": subjects})

    def _begun(self, link: Link, administration: str) -> bool:
        return link.since is None or self.order(link.since) <= self.order(administration)

    def by_column(self, table: Mapping[str, str]) -> dict[str, str]:
        """An entry's `columns` or `constants`, with `form` and `item` as `FORM` and `ITEM`.

        A covariate of such a name comes first, and keeps its key.
        """
        names = {"form": FORM, "item": ITEM}
        ours = {key: name for key, name in names.items() if key not in self.declared()}
        return {ours.get(key, key): value for key, value in table.items()}

    @property
    def has_forms(self) -> bool:
        """Whether any entry tells forms apart. A column is never taken for one by its header."""
        return any(
            FORM in self.by_column(entry.columns | entry.constants)
            or "{form}" in f"{entry.files} {entry.sheet}"
            for entry in self.extracts
        )

    def categorical(self, subject: str | None = None) -> dict[str, list[str]]:
        """The levels of each covariate that a subject's links (or any) read from the extracts."""
        subjects = [self.subjects[subject]] if subject else self.subjects.values()
        used = dict.fromkeys(name for each in subjects for name in each.covariates)
        return {name: list(levels) for name in used if (levels := self.covariates[name].levels)}

    def declared(self) -> dict[str, list[str]]:
        """The levels of every categorical covariate. Cross-checks use those that no link does."""
        return {name: list(c.levels) for name, c in self.covariates.items() if c.levels}

    def measured(self, subject: str) -> list[str]:
        """The subjects whose scores serve as this subject's covariates."""
        sources = (self.covariates[name].subject for name in self.subjects[subject].covariates)
        return list(dict.fromkeys(source for source in sources if source))

    def families(self) -> list[list[str]]:
        """Groups of subjects joined by measured covariates. Only these need a candidate's id."""
        families = [{name} for name in self.subjects]
        for name in self.subjects:
            joined = [group for group in families if group & {name, *self.measured(name)}]
            families = [group for group in families if group not in joined] + [set().union(*joined)]
        return sorted(sorted(group) for group in families)

    def upper_bounds(self, name: str) -> list[float]:
        """A measured covariate's bounds in points of its subject's baseline."""
        covariate = self.covariates[name]
        low, high = self.subjects[str(covariate.subject)].baseline_ends
        percents = covariate.upper_bounds_percent or []
        return covariate.upper_bounds or [low + (high - low) * p / 100 for p in percents]

    def spellings(self) -> dict[str, dict[str, list[str]]]:
        """Each term and subject with the other ways that files write it, by column."""
        subjects = {name: test.spellings for name, test in self.tests.items()}
        return {"term": self.terms, "subject": subjects}
