"""The suite that every table passes on its way out."""

import pytest

from data_contracts.problems import Refusal
from data_contracts.schemas import CONVERSIONS, STANDARD_GKE, Rows
from tasks.equating.outgoing import validate_tables
from tests.workspaces import counted


def test_the_outgoing_suite_catches_bad_tables(server, first_release):
    folder = first_release / "releases/v0001"
    rows = CONVERSIONS.read(folder)
    rows[30] = rows[30]._replace(equated_score=-3.0)
    rows[50] = rows[50]._replace(see=float("inf"))
    rows[51] = rows[51]._replace(see_total=float("nan"))
    del rows[60]
    with pytest.raises(Refusal) as refusal:
        validate_tables(counted(first_release), Rows(rows, STANDARD_GKE.read(folder)))
    for check in (
        "has a row",
        "never fall (2017-fall at 9)",
        "see is finite",
        "see_total is never missing",
    ):
        assert check in str(refusal.value)
