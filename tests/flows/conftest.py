import pytest

from tests.commands import call


@pytest.fixture(scope="session")
def samescale(prefect):
    """With every step as a Prefect task, and the bootstrap on every core."""
    return call
