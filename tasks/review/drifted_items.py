"""What the `items` check found: its rows, its words, and the plan's lines that retire an item."""

from collections.abc import Iterator, Sequence

from data_contracts.manifest import Advice
from data_contracts.plan.file import toml, toml_key
from data_contracts.plan.keys import Plan
from data_contracts.schemas import ScreenedItem, finite
from equating_core.sensitivity.drift import ItemDrift, Screen
from equating_core.sequential.study import Study
from equating_core.vocabulary import Key


def item_rows(key: Key, screens: Sequence[Screen]) -> Iterator[ScreenedItem]:
    for screen in screens:
        for item in screen.items:
            yield ScreenedItem(
                *key,
                anchor=str(screen.link.anchor),
                target=screen.link.target,
                item=item.item,
                new_share=item.new_share,
                reference_share=item.reference_share,
                delta=finite(item.delta),
                z=item.z,
                drifted=item.drifted,
                new_position=item.new_position,
                reference_position=item.reference_position,
            )


def drift_sentences(plan: Plan, table: Key, screen: Screen) -> str:
    name, administration = str(screen.link.anchor), table.administration
    if not screen.drifted:
        return (
            f"None of the {len(screen.items)} items of the anchor {name} has drifted "
            f"between {screen.link.target} and {administration}."
        )
    headers = plan.anchors[name].headers(administration)
    sentences = [
        _sentence(item, headers.get(item.item, item.item), plan.table_name(table), screen)
        for item in screen.drifted
    ]
    if screen.cut_short:
        sentences.append("More may have drifted: a forgotten term's other sums were not kept.")
    elif screen.beyond_limit:
        others = ", ".join(item.item for item in screen.beyond_limit)
        sentences.append(
            f"The check names no more than that, but others stand out too: {others}. "
            "With so many, it cannot tell which items are sound."
        )
    return " ".join(sentences)


def _sentence(item: ItemDrift, header: str, table: str, screen: Screen) -> str:
    return (
        f'The anchor\'s item {item.item} (column "{header}" in {table}) has become '
        f"{'easier' if item.delta > 0 else 'harder'} than the others: candidates earned "
        f"{item.new_share:.0%} of its points, against {item.reference_share:.0%} in "
        f"{screen.link.target}."
    )


def retiring_advice(
    plan: Plan, study: Study, table: Key, screen: Screen, wide_margin: bool
) -> Iterator[Advice]:
    name, them = str(screen.link.anchor), "it" if len(screen.drifted) == 1 else "them"
    section = f"anchors.{toml_key(name)}"
    yield Advice(text="Find out why: a leak, a new wording or key, or a wrong column. ")
    if wide_margin:
        yield Advice(
            text="Sound items often stand out between unlike groups, and leaving them out can make "
            f"the table worse. So retire {them} only on outside evidence of such a fault. "
        )
    yield Advice(text=f"To retire {them}, ")
    if item_list := plan.list_behind(name):
        items = " and ".join(drifted.item for drifted in screen.drifted)
        yield Advice(text=f'give {items} the status "retired" and a reason, in {item_list} ')
        yield Advice(text=f"under {table.administration}.")
    elif plan.anchors[name].items:
        yield from _without_cells(plan, table.administration, screen, section)
    else:
        yield from _without_columns(study, screen, section)
    if screen.cut_short:
        yield Advice(text=" Then link to a term that is kept.")


def _without_cells(
    plan: Plan, administration: str, screen: Screen, section: str
) -> Iterator[Advice]:
    yield Advice(text=f"write under [{section}.items]: ")
    for at, drifted in enumerate(screen.drifted):
        item = plan.anchors[str(screen.link.anchor)].items[drifted.item]
        cells: dict[str, object] = {a: h for a, h in item.columns.items() if a != administration}
        if item.points != 1:
            cells["points"] = _plain(item.points)
        if at:
            yield Advice(text=" and ")
        yield Advice(text=f"{toml_key(drifted.item)} = {toml(cells)}", kind="setting")
    yield Advice(text=".")


def _without_columns(study: Study, screen: Screen, section: str) -> Iterator[Advice]:
    name = str(screen.link.anchor)
    anchor = study.anchors[name]
    maximum = anchor.scale.maximum - sum(anchor.items[i.item].points for i in screen.drifted)
    yield Advice(text='list the others under "items" in [[extracts]], ')
    yield Advice(text=f"{toml_key(name)} = {toml(list(screen.sound))}", kind="setting")
    yield Advice(text=", and set ")
    yield Advice(text=f"max_score = {maximum:g}", kind="setting")
    yield Advice(
        text=f" under [{section}]. That holds for every term: "
        f"a map under [{section}.items] can retire an item in one term alone."
    )


def _plain(points: float) -> float:
    return int(points) if points.is_integer() else points
