"""What would act on a dispute, or narrow a wide margin, with the plan lines to do it."""

import math
from collections.abc import Iterator
from typing import assert_never

from data_contracts.manifest import Advice, MarginCause
from data_contracts.plan.file import toml, toml_key
from data_contracts.plan.keys import Plan
from equating_core.data.errors import EquatingError
from equating_core.sensitivity.checks import last_sat
from equating_core.sensitivity.judgement import Finding, Judgement
from equating_core.sensitivity.margin import compared_links, seen_difference
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.piles import piles
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import Key
from tasks.counts.pooled_forms import form_question
from tasks.review.changed_anchors import is_unbroken, move_record, where_items_stood
from tasks.review.drifted_items import retiring_advice

# What follows the verdict "uncertain" in the report.
MARGIN_CAUSES: dict[MarginCause, str] = {
    "sampling": "few candidates",
    "years": "slow change over the years",
    "covariate": "unlike groups",
    "sizes": "unlike groups",
    "anchor": "unlike groups",
    "resit": "it assumes a re-sit gain",
    "identity": "it is not equated",
    "moved": "the common items have moved",
}
_ANCHOR = "Only outside evidence, such as questions that both tests share, can settle that."
_LATE_IS_HARDER = (
    "A question tends to be harder late in a paper, and the link mistakes that for a change in the "
    "candidates."
)
_KEEP_IN_PLACE = "In future papers, keep the common items in the same places."


def dispute_advice(
    plan: Plan, study: Study, finding: Finding, key: Key, wide_margin: bool
) -> Iterator[Advice]:
    """Advise on the link of `key`, which is the disputed table or one that it rests on."""
    section = _section(key)
    match finding.check:
        case "model" if study.links[key].method.bandwidth == "linear":
            yield Advice(
                text="A straight line does not fit these two forms. Kernel equating would, "
                "with a larger sampling error that only more candidates can narrow."
            )
        case "model" if finding.variant == "balanced":
            yield Advice(text="To act on it, set ")
            yield Advice(text='preset = "balanced"', kind="setting")
            yield Advice(
                text=" under [method], and remove any key that overrides it. "
                'To leave published terms alone, put it in a link that has "since".'
            )
        case "model":
            yield Advice(
                text="The two terms' candidates are so unlike that the table depends on which of "
                f"them count for most. No choice of model is safe from that. {_ANCHOR}"
            )
        case "subgroup" | "shift":
            rare = "Two tests seldom differ so much. " if finding.check == "shift" else ""
            missed = "may differ in a way that the table does not allow for"
            yield Advice(text=f"{rare}The two terms' candidates {missed}. ")
            yield from _other_link(plan, study, key)
        case "resit":
            if plan.subjects[key.subject].reliability is None:
                yield Advice(
                    text="First give the subject's retest reliability, which can move it. "
                )
            yield from _link(
                plan, "To act on it", key, finding.links[key].target, _resit_keys(plan)
            )
        case "anchor":
            if (target := finding.links[key].target) != study.subjects[key.subject].baseline:
                yield Advice(
                    text=f"It may be the table of {target} that is wrong, "
                    "so follow this only if you trust that one more. "
                )
            keys = _anchor_keys(plan, finding.variant)
            purpose = "If the anchor was sat in earnest in both terms, then to act on it"
            yield from _link(plan, purpose, key, target, keys)
        case "items":
            yield from retiring_advice(plan, study, key, finding.screens[key], wide_margin)
        case "cohort":
            yield from _cohort_advice(plan, study, finding)
        case "pile":
            scores = f"[{pile_scores(study, key, finding.links[key])}]"
            yield Advice(text="If those are blank scripts, set ")
            yield Advice(text=f"leave_out_scores = {scores}", kind="setting")
            yield Advice(text=f" under [{section}]. If they belong to the test, set ")
            yield Advice(text=f"spikes = {scores}", kind="setting")
            yield Advice(text=f" under [{section}.method].")
        case _:
            assert_never(finding.check)


def _cohort_advice(plan: Plan, study: Study, finding: Finding) -> Iterator[Advice]:
    """The plan's lines for each reading: the groups differ, or the anchor has changed."""
    if all(link.random_groups for link in finding.links.values()):
        yield from _without_anchor(
            plan, finding, "To do without the anchor", "random_groups = true"
        )
        return
    yield Advice(
        text="The scores cannot tell whether the candidates or the anchor changed. Look for "
        "outside evidence, such as the same candidates' results in other subjects. "
    )
    yield from _as_unlike_groups(plan, study, finding)
    yield Advice(text=" ")
    yield from _without_anchor(plan, finding, "If the anchor has changed")
    yield Advice(text=" The anchor check may dispute an EG link in its turn, which takes a note.")
    # Chance joins the forms of one term alone, so this is never a link that spans the chain.
    for table in finding.suspects:
        if (target := finding.links[table].target) in study.forms_in_term(*table):
            purpose = f" If {table.administration} and {target} were handed out by chance"
            yield from _link(plan, purpose, table, target, 'design = "eg", random_groups = true')


def _as_unlike_groups(plan: Plan, study: Study, finding: Finding) -> Iterator[Advice]:
    """Advise marking only the links that account for the gap, so the others stay checked."""
    purpose, (first, *others) = "If the candidates really differ", finding.suspects
    if others:
        yield Advice(text=f"{purpose}, add ")
        yield Advice(text="unlike_groups = true", kind="setting")
        yield Advice(text=f" to the links of {', '.join(map(plan.table_name, finding.suspects))}.")
    else:
        keys = f"{_anchor_keys(plan, str(study.links[first].anchor))}, unlike_groups = true"
        yield from _link(plan, purpose, first, finding.links[first].target, keys)


def _without_anchor(plan: Plan, finding: Finding, purpose: str, *more: str) -> Iterator[Advice]:
    """Advise EG in place of anchor links. Wear spoils them all, so one link spans a chain."""
    keys, tables = ", ".join(['design = "eg"', *more]), list(finding.links)
    if is_unbroken(finding.links):
        yield from _link(plan, purpose, tables[0], finding.links[tables[-1]].target, keys)
    else:
        yield Advice(text=f"{purpose}, write ")
        yield Advice(text=keys, kind="setting")
        names = ", ".join(map(plan.table_name, tables))
        yield Advice(text=f" in place of the anchor, in the links of {names}.")


def pile_scores(study: Study, key: Key, link: Link) -> str:
    scores = piles(study, *key, link.target)
    return ", ".join(f"{scores[index]:g}" for index in link.left_out)


def _other_link(plan: Plan, study: Study, key: Key) -> Iterator[Advice]:
    questions = (_form_question(study, key, covariate) for covariate in plan.declared())
    if question := next(filter(None, questions), None):
        yield Advice(text=f"{question} ")
    try:
        target = last_sat(study, *key)
    except EquatingError:
        yield Advice(
            text="Otherwise, check the table against a good anchor."
            if question
            else "Adjust for what tells them apart, or check the table against a good anchor."
        )
    else:
        yield from _link(
            plan, "To rest on those who sat again instead", key, target, _resit_keys(plan)
        )


def _form_question(study: Study, key: Key, covariate: str) -> str | None:
    """Ask whether a covariate is really the form, at either end of a table's link."""
    new, reference = key.administration, study.links[key].target
    return form_question(study, key, covariate, [reference]) or form_question(
        study, Key(key.subject, reference), covariate, [new]
    )


def margin_cause(judgement: Judgement) -> MarginCause | None:
    """What makes a table uncertain: a wide margin's largest part, or a moved anchor."""
    if not judgement.is_wide:
        return "moved" if judgement.anchor_moves else None
    margin = judgement.margin
    # A covariate can be adjusted for, so it is named whenever it alone would make the margin wide.
    by_covariate = margin.from_covariates > min(margin.from_sizes, judgement.max_margin)
    parts: dict[MarginCause, float] = {
        "sampling": float(judgement.weights @ margin.sampling),
        "years": margin.drift,
        "covariate" if by_covariate else "sizes": margin.unseen,
    }
    for design, allowance in margin.allowances.items():
        parts[design] = abs(allowance)
    return max(parts, key=parts.__getitem__)


def margin_advice(
    plan: Plan, estimate: Estimate, key: Key, judgement: Judgement
) -> Iterator[Advice]:
    """Why a table is uncertain, and what would help. Nothing, if it is not."""
    margin, start = judgement.margin, "The margin is mostly from"
    if judgement.anchor_moves:
        yield Advice(text=_on_moved_anchor(judgement) + " " * judgement.is_wide)
    match cause := margin_cause(judgement):
        case None | "moved":
            pass
        case "sampling":
            yield Advice(text=f"{start} sampling: few candidates lie behind the table. ")
            yield from _fewer_errors(estimate.study, key)
        case "years":
            years = f"{margin.years} year{'s' * (margin.years != 1)}"
            text = f"{start} {years} over which candidates may have become better or worse."
            yield Advice(text=f"{text} Questions that the tests share (an anchor) would show that.")
        case "covariate":
            direction = math.copysign(1, sum(margin.seen.values()))
            covariate = max(margin.seen, key=lambda name: margin.seen[name] * direction)
            yield Advice(
                text=f"{start} unlike groups: the candidates who are compared differ in "
                f"{_in_words(plan, covariate)}, so they may also differ in what is not recorded. "
            )
            yield from _moved_covariate(plan, estimate, key, covariate)
        case "sizes":
            ratio = max(margin.size_ratio, 1 / margin.size_ratio)
            text = f"{start} unlike groups: one term has {ratio:.1f} times the other's candidates"
            yield Advice(text=f"{text}, so it is likely to hold other kinds of people. {_ANCHOR}")
        case "anchor":
            text = f"{start} unlike groups: they are far apart on the anchor."
            yield Advice(text=f"{text} The shorter the anchor, the less of that it corrects.")
        case "resit":
            yield Advice(text=f"{start} a re-sit link, whose gain is only assumed. {_ANCHOR}")
        case "identity":
            text = f"{start} an identity link, which assumes that two forms are equally hard."
            yield Advice(text=f"{text} Equating them, if the groups allow it, would narrow that.")
        case _:
            assert_never(cause)


def _on_moved_anchor(judgement: Judgement) -> str:
    moves = [move_record(move) for move in judgement.anchor_moves]
    checks = [found for found in judgement.findings if found.check == "cohort"]
    checked = {key.administration for found in checks for key in found.links}
    if not checked >= {move.administration for move in moves}:
        allowance = "No check can tell how much that did here, so the range may be too narrow."
    elif any(found.disputes for found in checks):  # whose message says where the items stood
        return f"{_LATE_IS_HARDER} {_KEEP_IN_PLACE}"
    else:
        allowance = "So the range also covers the table that equally able groups would give."
    moved = f"The anchor has moved: {where_items_stood(moves)}."
    return f"{moved} {_LATE_IS_HARDER} {allowance} {_KEEP_IN_PLACE}"


def _fewer_errors(study: Study, key: Key) -> Iterator[Advice]:
    forms = study.subjects[key.subject]
    links = [forms.links[name] for name in forms.chain(key.administration)]
    if any(link.anchor for link in links):
        yield Advice(text="Only more candidates on the anchor, or a longer anchor, would help.")
    elif all(link.method.bandwidth == "linear" for link in links):
        yield Advice(text="It already uses linear equating, so only larger groups would help.")
    else:
        yield Advice(text="Try linear equating: set ")
        yield Advice(text='bandwidth = "linear"', kind="setting")
        yield Advice(text=f" under [{_section(key)}.method].")


def _in_words(plan: Plan, covariate: str) -> str:
    subject = plan.covariates[covariate].subject
    return f"{plan.title(subject)} score" if subject else f'"{covariate}"'


def _moved_covariate(plan: Plan, estimate: Estimate, key: Key, covariate: str) -> Iterator[Advice]:
    """Advise on the link of the chain across which a covariate moved the most."""
    forms = estimate.study.subjects[key.subject]
    same = f"candidates with the same {_in_words(plan, covariate)}"
    assumed = f"{same} are equally able in the terms compared"
    moves = {
        name: abs(seen_difference(estimate, key.subject, [name]).get(covariate, 0))
        for name in compared_links(forms, forms.chain(key.administration))
    }
    link = forms.links[name := max(moves, key=moves.__getitem__)]
    if question := _form_question(estimate.study, Key(key.subject, name), covariate):
        yield Advice(text=question)
    elif covariate in link.covariates:
        yield Advice(text=f"The table assumes that {assumed}. {_ANCHOR}")
    elif moves[name] == math.inf:
        yield Advice(text=f"They do not overlap in it, so no table can allow for it. {_ANCHOR}")
    else:
        yield Advice(text=f"Allowing for that would make the table better, if {assumed}. ")
        # Without since, a covariate that is new to the links would move earlier bootstraps.
        covariates = toml([*link.covariates, covariate])
        keys = f'design = "nec", covariates = {covariates}, since = {toml(name)}'
        yield from _link(plan, "To adjust", Key(key.subject, name), link.target, keys)


def _link(plan: Plan, purpose: str, key: Key, target: str, keys: str) -> Iterator[Advice]:
    yield Advice(text=f"{purpose}, put this first in {_section(key)}.links: ")
    yield Advice(
        text=f"{{ from = {toml(key.administration)}, to = {toml(target)}, {keys} }}", kind="link"
    )
    if (planned := plan.link(*key)) and planned.method:
        yield Advice(text=" Add to it the method of the link that it overrules.")


def _anchor_keys(plan: Plan, anchor: str) -> str:
    """An item list's common items need no name."""
    named = "" if plan.list_behind(anchor) else f", anchor = {toml(anchor)}"
    return f'design = "anchor"{named}'


def _resit_keys(plan: Plan) -> str:
    return f'design = "resit", gain = {sum(plan.cross_checks.resit_gain) / 2:g}'


def _section(key: Key) -> str:
    return f"subjects.{toml_key(key.subject)}"
