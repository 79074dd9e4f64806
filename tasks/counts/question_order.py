"""The order of a form's questions, which gives an anchor's items their positions."""

from data_contracts.spelling import fold
from tasks.intake.warehouse import Warehouse


def question_order(warehouse: Warehouse, subject: str, administration: str) -> list[str]:
    """The folded headers of a form's questions, from first to last; none if that is not known.

    It is the order of the subject's item columns, if all of the term's files agree on it.
    """
    sql = "SELECT headers FROM summed WHERE subject = ? AND administration = ?"
    found = warehouse.rows(sql, subject, administration)
    orders = {tuple(map(fold, headers)) for (headers,) in found}
    return list(orders.pop()) if len(orders) == 1 else []
