"""The websocket that carries tasks and events. Without it, Prefect drops them and carries on."""

import asyncio
import contextlib
import re

import httpx
from prefect import get_client
from prefect.events.clients import get_events_client
from prefect.utilities.asyncutils import run_coro_as_sync

from tasks.workspace import WrongCallError

LOWEST_SERVER = "3.6.14"
_PATIENCE_SECONDS = 20


def check_events_socket() -> None:
    """Refuse a server whose events socket does not open, and name the cause."""
    try:
        run_coro_as_sync(_open_and_close())
    except Exception as error:  # Prefect raises a bare one for a refused handshake
        raise WrongCallError(_explanation(error)) from None


async def _open_and_close() -> None:
    async with asyncio.timeout(_PATIENCE_SECONDS), get_events_client(reconnection_attempts=1):
        pass


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall("[0-9]+", version)]


def _explanation(error: Exception) -> str:
    with get_client(sync_client=True) as client:
        server = f"The Prefect server at {client.api_url}"
        with contextlib.suppress(httpx.HTTPError, ValueError):
            if _numbers(found := client.api_version()) < _numbers(LOWEST_SERVER):
                return (
                    f"{server} is version {found}, whose websocket for events refuses this "
                    f"client. Upgrade it to {LOWEST_SERVER} or later."
                )
    return (
        f"{server} answers, but its websocket for events does not open "
        f"({str(error) or type(error).__name__}), so tasks and notifications would be lost. "
        "Let websockets through any proxy in front of it, or give its own address in "
        "PREFECT_API_URL."
    )
