"""The `serve` command: a lasting server, and the schedule that runs the annual flow on it.

Prefect reads its settings on import, so whatever imports it is imported late.
"""

import contextlib
import json
import signal
import socket

from filelock import Timeout

from flows import display
from flows.server.connection import agency_server, mention_profile, start_server, use_home
from tasks.sharing import readable_by_group
from tasks.workspace import Workspace, WrongCallError, file_lock, replacing


def serve(workspace: Workspace, cron: str, timezone: str, port: int, strict: bool) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    address = workspace.state / "server.json"
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        stack.enter_context(readable_by_group(workspace.root))
        # Under the workspace's lock, so that no run has a server on the same database.
        with workspace.locked(display.say):
            try:
                stack.enter_context(file_lock(workspace.state / "serve.lock"))
            except Timeout:
                message = "This workspace is already being served. Stop that command first."
                raise WrongCallError(message) from None
            address.unlink(missing_ok=True)
            stack.callback(address.unlink, missing_ok=True)
            agency = agency_server()
            if agency is None:
                mention_profile()
                use_home(workspace.state / "prefect")
            from prefect.context import refresh_global_settings_context

            from flows.server.reporting import connect
            from flows.server.timetable import Timetable

            timetable = Timetable(cron, timezone, workspace.state / "next-run")
            timetable.check()
            server = agency or stack.enter_context(
                start_server(workspace.state, port, lasting=True)
            )
            refresh_global_settings_context()  # Prefect was imported before the address was known
            connect(server)
            if server.process:
                with replacing(address) as partial:
                    partial.touch(mode=0o600)  # for those alone who may change the workspace
                    found = {"api": server.api, "login": server.login, "host": socket.gethostname()}
                    partial.write_text(json.dumps(found, indent=2))
        from flows.server.watch import keep_schedule

        keep_schedule(workspace, server, timetable, strict)
    display.say("Stopped serving.")
