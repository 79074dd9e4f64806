"""Words for an anchor that may have changed as a whole: by its place in the paper, or by wear."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from data_contracts.manifest import MovedAnchor
from equating_core.sensitivity.judgement import Finding, Judgement
from equating_core.sensitivity.positions import AnchorMove, anchor_move
from equating_core.sequential.estimate import Estimate
from equating_core.sequential.study import Link, Study
from equating_core.vocabulary import Key


def move_record(move: AnchorMove) -> MovedAnchor:
    return MovedAnchor(**vars(move), distance=move.distance)


def where_items_stood(moves: Sequence[MovedAnchor]) -> str:
    """A sentence, without its full stop, on the largest of these moves."""
    move = max(moves, key=lambda each: each.distance)
    others = len(moves) - 1
    more = f" (they also moved in {others} other link{'s' * (others > 1)})" if others else ""
    return (
        f"the common items stood on average {move.new_position:.0%} of the way through the paper "
        f"of {move.administration}, and {move.reference_position:.0%} of the way through that of "
        f"{move.target}{more}"
    )


def move_sentence(study: Study, found: Finding, limit: float) -> str:
    """Name any move of over `limit` in the anchor links that a check tries or sets aside."""
    links = {key: link if link.anchor else study.links[key] for key, link in found.links.items()}
    moves = (anchor_move(study, key.administration, link) for key, link in links.items())
    large = [move_record(move) for move in moves if move and move.distance > limit]
    return (
        f" The anchor has moved, which may explain that: {where_items_stood(large)}."
        if large
        else ""
    )


def is_unbroken(links: Mapping[Key, Link]) -> bool:
    """Whether each of these links leads to the table of the next."""
    return all(Key(key.subject, links[key].target) == after for key, after in pairwise(links))


def both_readings(estimate: Estimate, key: Key, judgement: Judgement, found: Finding) -> str:
    """What a dispute by the `cohort` check means, if the anchor is sound and if it is not."""
    chain = [table for table in found.links if table.subject == key.subject]
    if not any(table in chain for table in found.suspects):
        return (
            "An anchor behind its covariates finds one group much abler than another. "
            "Either it is, or that anchor has changed."
        )
    is_weaker = judgement.weights @ (found.equated - estimate.equated(*key)) > 0
    who = "these candidates" if chain[0] == key else f"the candidates of {chain[0].administration}"
    gap = abs(found.difference) / estimate.sd(key.subject)
    comparison = (
        f"By the anchor, {who} are {gap:.2f} standard deviations "
        f"{'weaker' if is_weaker else 'abler'} than those of {found.links[chain[-1]].target}"
    )
    if not is_unbroken({table: found.links[table] for table in chain}):
        comparison += ", apart from the links in between that the check leaves alone"
    change = f"the anchor has become {'harder' if is_weaker else 'easier'}"
    if all(found.links[table].random_groups for table in chain):
        return f"{comparison}. They got their forms by chance, so {change}."
    return f"{comparison}. Either they are, or {change}."


def overruled_sentence(study: Study, key: Key, found: Finding) -> str:
    """Why a check through an anchor does not dispute a link between random groups."""
    target = found.links[key].target
    or_else = "" if target == study.links[key].target else f", or the table of {target} is off"
    return (
        "The table stands, since its candidates got their forms by chance, which is better "
        f"evidence than an anchor. So the anchor has changed{or_else}."
    )
