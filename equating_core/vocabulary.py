"""The names and settings that the statistics share with the plan.

This imports no numerical library, so that a plan can be read in a moment.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple


class Key(NamedTuple):
    """What names a conversion table."""

    subject: str
    administration: str


# A model's memory grows with the cube of a covariate's levels.
MOST_LEVELS = 200

Degree = int | Literal["auto"]
Criterion = Literal["aic", "hqic", "bic"]
CellTotals = Literal["modelled", "exact"]
WeightRule = Literal["sample_size", "overlap"]
Weight = float | WeightRule
KernelName = Literal["gaussian", "logistic", "uniform"]
BandwidthRule = Literal["penalty", "rule_of_thumb", "linear"]
Bandwidth = float | BandwidthRule
Banding = Literal["nearest", "split"]
TotalError = Literal["bootstrap", "analytic"]


@dataclass(frozen=True)
class Method:
    """The choices behind a link. The defaults are the published model's."""

    presmoothing: bool = True
    degree: Degree = 6
    interaction_degree: Degree = 1
    criterion: Criterion = "bic"
    cell_totals: CellTotals = "modelled"
    weight: Weight = 0.5
    kernel: KernelName = "gaussian"
    bandwidth: Bandwidth = "penalty"
    penalty_weight: float = 1
    banding: Banding = "nearest"
    spikes: tuple[float, ...] = ()


Preset = Literal["published", "adaptive", "balanced"]
PUBLISHED = Method()
ADAPTIVE = Method(degree="auto", interaction_degree="auto", cell_totals="exact", banding="split")
BALANCED = replace(ADAPTIVE, weight="overlap")
PRESETS: dict[str, Method] = {"published": PUBLISHED, "adaptive": ADAPTIVE, "balanced": BALANCED}


def preset_settings(preset: str) -> dict[str, Any]:
    """The settings in which a preset departs from the published model."""
    settings = vars(PRESETS[preset]).items()
    return {name: value for name, value in settings if value != getattr(PUBLISHED, name)}


LinkDesign = Literal["eg", "nec", "anchor", "resit", "identity"]


@dataclass(frozen=True)
class DesignRules:
    """What the rest of the product knows of a link design. Its statistics are in `links`.

    One that `compares_groups` takes its groups to be equally able, given any covariates. One that
    `fits_models` follows the plan's method. `key` is a plan key that it alone takes, and
    `without_key` the cause and the remedy where that is missing.
    """

    description: str
    compares_groups: bool = False
    fits_models: bool = False
    key: str | None = None
    without_key: tuple[str, str] = "", ""


DESIGNS: dict[LinkDesign, DesignRules] = {
    "eg": DesignRules("takes the groups as equally able", compares_groups=True, fits_models=True),
    "nec": DesignRules(
        "adjusts for the covariates named",
        compares_groups=True,
        fits_models=True,
        key="covariates",
        without_key=("a nec link needs covariates", 'List them, or write design = "eg".'),
    ),
    "anchor": DesignRules(
        "goes through an anchor that some of each group sat",
        fits_models=True,
        key="anchor",
        without_key=("an anchor link needs its anchor", 'Name it: anchor = "NAME".'),
    ),
    "resit": DesignRules(
        "rests on those who sat again",
        key="gain",
        without_key=(
            "a resit link needs the gain that you assume, since the data cannot tell it",
            "Give it in standard deviations: gain = 0.2, or 0 if nobody learns.",
        ),
    ),
    "identity": DesignRules("keeps the raw scores"),
}

Verdict = Literal["consistent", "disputed", "unchecked"]
VERDICTS: dict[Verdict, str] = {
    "consistent": "no conflict found",
    "disputed": "disputed",
    "unchecked": "uncertain",
}

Check = Literal["model", "subgroup", "resit", "pile", "shift", "anchor", "items", "cohort"]


@dataclass(frozen=True)
class CheckRules:
    """How a check works a table out again, and its dispute in a few words.

    It disputes a difference of over `least_sd` standard deviations and, if it `uses_dtm`, over dtm.
    """

    description: str
    objection: str
    least_sd: float = 0
    uses_dtm: bool = True


# Where several dispute a table, the first of them best explains the others.
CHECKS: dict[str, CheckRules] = {
    "pile": CheckRules(
        "without a pile of blank or extreme scores", "many blank or extreme scores distort it"
    ),
    "items": CheckRules("without any anchor item that has drifted", "an anchor item has drifted"),
    "anchor": CheckRules("through an anchor that its link does not use", "the anchor disagrees"),
    "cohort": CheckRules(
        "as if the groups were equally able", "the candidates or the anchor have changed", 0.2
    ),
    "resit": CheckRules("from those who sat again", "re-sitters' scores disagree", 0.2),
    "shift": CheckRules(
        "as if the forms were equally hard", "unlike groups, and a large shift", 0.5, uses_dtm=False
    ),
    "subgroup": CheckRules("from one kind of candidate alone", "kinds of candidate disagree", 0.2),
    "model": CheckRules("with another statistical model", "another model disagrees"),
}


@dataclass(frozen=True)
class Judging:
    """The settings of the checks and the margin.

    `max_anchor_move` is a share of a form's length. The other numbers are in standard deviations.
    """

    skip: tuple[str, ...] = ()
    resit_gain: tuple[float, ...] = (0, 0.4)
    cohort_sd: float = 0.03
    max_margin: float = 0.2
    max_anchor_move: float = 0.15
