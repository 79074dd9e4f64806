"""The order of a form's questions, which gives an anchor's items their positions."""

from data_contracts.spelling import fold
from tasks.intake.warehouse import Warehouse


def question_order(warehouse: Warehouse, subject: str, administration: str) -> list[str]:
    """The folded headers of a form's questions, from first to last; none if that is not known.

    It is an item list's order, or else that of the item columns, if all the term's files agree.
    """
    sql = "SELECT printed FROM summed WHERE subject = ? AND administration = ?"
    found = warehouse.rows(sql, subject, administration)
    orders = {tuple(map(fold, headers)) for (headers,) in found}
    return list(orders.pop()) if len(orders) == 1 else []
