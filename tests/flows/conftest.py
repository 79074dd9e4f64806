import pytest

from tests.commands import call


@pytest.fixture(scope="session")
def samescale(server, compiled_templates):
    """With every step as a Prefect task."""
    return call
