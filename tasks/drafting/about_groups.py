"""The questions about who sits the exam, which settle what each link may assume."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from data_contracts.administration import Administration
from data_contracts.problems import listing
from tasks.drafting import links
from tasks.drafting.answers import Answers, Blank, Link, Sat, sittings
from tasks.drafting.links import Designs
from tasks.drafting.questions import Interview

_UNSETTLED = Link(
    {"design": Blank("")},
    'Still open: nothing in the files says how able these candidates are. Add "nec" with '
    'covariates, or "anchor" with common items, once the files have them.',
)


@dataclass(frozen=True)
class History:
    """A subject's administrations in order, and the covariates that can compare them."""

    subject: str
    held: list[Administration]
    covariates: list[str]
    has_ids: bool

    @property
    def terms(self) -> list[Administration]:
        return list(dict.fromkeys(each.whole_term for each in self.held))

    def baseline(self, resits: Sequence[str], anchor: Link | None) -> Administration:
        """The first term that is not mostly re-sitters', unless each links to the one before."""
        is_chain = anchor is not None and anchor.keys.get("to") == links.PREVIOUS
        return next((a for a in self.terms if is_chain or a.term not in resits), self.terms[0])


def histories(ask: Interview, answers: Answers) -> list[History]:
    """A covariate cannot compare terms that have no level in common, as attempts 1 and 2."""
    sats, found = sittings(answers), []
    levelled = {name: sittings(answers, name) for name in answers.covariates}
    for subject in answers.subjects:
        own = [sat for sat in sats if sat.subject == subject]
        keys = set.intersection(*(set(sat.entry.columns) for sat in own))
        shared = [name for name in levelled if name in keys and _overlap(levelled[name], subject)]
        if lost := [name for name in levelled if name not in shared]:
            ask.tell(f"{subject} cannot use {listing(lost)}: no level occurs in all of its terms.")
        held = list(dict.fromkeys(sat.administration for sat in own))
        found.append(History(subject, held, shared, "candidate_id" in keys))
    return found


def _overlap(sats: Sequence[Sat], subject: str) -> set[str]:
    levels = defaultdict[Administration, set[str]](set)
    for sat in (sat for sat in sats if sat.subject == subject):
        levels[sat.administration] |= sat.levels
    return set.intersection(*levels.values())


def ask_resits(ask: Interview, answers: Answers) -> list[str]:
    if len(answers.terms) == 1:
        return []
    text = "In which terms are most candidates re-sitters?"
    return ask.several("resit terms", text, {term: term for term in answers.terms}, "In none")


def ask_electives(ask: Interview, histories: Sequence[History]) -> list[str]:
    if len(histories) == 1:
        return []
    text = "Which subjects do candidates choose, so that not everyone sits them?"
    choices = {each.subject: each.subject for each in histories}
    return ask.several("electives", text, choices, "None: everyone sits them all")


def ask_bands(
    ask: Interview, answers: Answers, elective: History, compulsory: Sequence[History]
) -> list[str]:
    """Declare the covariate that a subject which everyone sits gives an elective, if one can."""
    sats = sittings(answers)
    choices = {o.subject: o.subject for o in compulsory if _can_match(elective, o, sats)}
    if not choices:
        return []
    text = f"Which subject says most about a candidate's ability in {elective.subject}?"
    subject = ask.one("measured covariate", text, choices)
    answers.covariates[f"{subject}_band"] = {"subject": subject}
    return [f"{subject}_band"]


def _can_match(elective: History, other: History, sats: Sequence[Sat]) -> bool:
    """Whether each of the elective's candidates can be given a score in the other subject."""
    own, its = ({sat.entry for sat in sats if sat.subject == h.subject} for h in (elective, other))
    on_one_row = own == its and not any(
        {"subject", "count"} & entry.columns.keys() for entry in own
    )
    by_id = elective.has_ids and other.has_ids
    return set(elective.terms) <= set(other.terms) and (by_id or on_one_row)


def ask_designs(
    ask: Interview,
    history: History,
    baseline: Administration,
    resits: Sequence[str],
    anchor: Link | None,
    bands: Sequence[str] | None,
) -> Designs:
    """`bands` are an elective's measured covariates, and None for a subject that everyone sits."""
    subject, has_forms = history.subject, len(history.terms) < len(history.held)
    text = f"Were a term's versions of {subject} handed out by chance, as from a shuffled pile?"
    by_chance = has_forms and ask.yes("by chance", text, no="No, or I do not know")
    if anchor and anchor.keys.get("to") != links.PREVIOUS_YEAR:
        return Designs(anchor, by_chance=by_chance)
    if bands:
        return Designs(links.adjusted([*history.covariates, *bands]), by_chance=by_chance)
    if anchor:
        years = anchor
    elif (by_chance or not has_forms) and _alike_each_year(ask, subject if bands == [] else ""):
        years = links.equivalent("a term's candidates in different years")
    else:
        years = _unlike(ask, history, f"the groups who sit {subject}")
    designs = Designs(years, by_chance=by_chance)
    for term in dict.fromkeys(each.term for each in history.held if each.term != baseline.term):
        who = f"the candidates of {term} and of {baseline.term}"
        text = f"In {subject}, are {who} alike, and equally able?"
        if term in resits or baseline.term in resits:
            first = links.bridge(history.held, baseline, term)
            follows = history.terms.index(first) > history.terms.index(baseline)
            is_resit = term in resits and follows and history.has_ids and not anchor
            designs.terms[term] = _resitting(ask, history, who, is_resit)
        elif by_chance == has_forms and ask.yes("alike terms", text, no="No, or I do not know"):
            designs.terms[term] = links.equivalent(who)
        else:
            designs.terms[term] = _unlike(ask, history, who)
    return designs


def _alike_each_year(ask: Interview, elective: str) -> bool:
    verb = f"choose {elective}" if elective else "sit the exam"
    choices = {
        True: "Yes: one year's candidates are about as able as the next's",
        False: "No, or I do not know: the mix may change, as when new schools join",
    }
    text = f"Do the same kinds of candidate {verb} from year to year?"
    return ask.one(f"alike years: {elective}", text, choices, reuse=True)


def _resitting(ask: Interview, history: History, who: str, can_match: bool) -> Link:
    """Covariates miss what sets re-sitters apart, unless one of them is the attempt."""
    text = f"Does the column of {' or '.join(history.covariates)} show who is re-sitting?"
    choices = {False: "No", True: "Yes"}
    if history.covariates and ask.one(f"attempt: {history.covariates}", text, choices, reuse=True):
        return links.adjusted(history.covariates)
    return _assumption(ask, history, who, can_match)


def _unlike(ask: Interview, history: History, who: str) -> Link:
    if history.covariates:
        return links.adjusted(history.covariates)
    return _assumption(ask, history, who, can_match=False)


def _assumption(ask: Interview, history: History, who: str, can_match: bool) -> Link:
    found = {"Nothing: leave this link for a psychometrician to fill in": _UNSETTLED}
    if can_match:
        found["Re-sitters keep their ids, and learn a little (0.2 SD)"] = links.resat(0.2)
    if history.covariates:
        same = listing(history.covariates)
        found[f"Those with the same {same} are equally able"] = links.adjusted(history.covariates)
    found["The papers are equally hard, so do not equate them"] = links.UNEQUATED
    text = f"Nothing in the files says how far {who} differ. What may {history.subject} assume?"
    return found[ask.one("assumption", text, {label: label for label in found})]
