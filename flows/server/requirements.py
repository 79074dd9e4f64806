"""What an agency's server must offer. Prefect itself only logs what is lacking, and carries on."""

import asyncio
import contextlib
import re

import httpx
from prefect import get_client
from prefect.client.base import ServerType
from prefect.events.clients import get_events_client
from prefect.utilities.asyncutils import run_coro_as_sync

from tasks.workspace import WrongCallError

# Earlier ones abort every run that a runner submits. Before 3.6.14 they refuse our events, too.
_LOWEST = 3, 6, 22
_PATIENCE_SECONDS = 20


def check_version() -> None:
    """Refuse a server that says it is older than the lowest that works."""
    with get_client(sync_client=True) as client, contextlib.suppress(httpx.HTTPError, ValueError):
        if client.server_type == ServerType.CLOUD:
            return
        found = client.api_version()
        if tuple(map(int, re.findall("[0-9]+", found))) < _LOWEST:
            raise WrongCallError(
                f"The Prefect server at {client.api_url} is version {found}, which is too old. "
                f"Upgrade it to {'.'.join(map(str, _LOWEST))} or later."
            ) from None


def check_events_socket() -> None:
    """Refuse a server whose websocket for tasks and events does not open, and name the cause."""
    try:
        run_coro_as_sync(_open_and_close())
    except Exception as error:  # Prefect raises a bare one for a refused handshake
        check_version()
        raise WrongCallError(
            "The Prefect server answers, but its websocket for events does not open "
            f"({str(error) or type(error).__name__}), so tasks and notifications would be lost. "
            "Let websockets through any proxy in front of it, or give its own address in "
            "PREFECT_API_URL."
        ) from None


async def _open_and_close() -> None:
    async with asyncio.timeout(_PATIENCE_SECONDS), get_events_client(reconnection_attempts=1):
        pass
