"""A Prefect server on loopback that ends when its standard input closes.

It prints its port at once, so that its parent can import Prefect while it starts.
"""

import os
import signal
import socket
import sys
import threading

from tasks.workers import collect_less_often

_GRACE_SECONDS = 15


def main(port: int) -> None:
    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    # A service manager signals every process at once, and the command has yet to record its end.
    signal.signal(signal.SIGTERM, lambda *_: threading.Timer(_GRACE_SECONDS, os._exit, [0]).start())
    collect_less_often()
    listener = socket.create_server(("127.0.0.1", port))
    port = listener.getsockname()[1]
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://127.0.0.1:{port}"
    os.environ["PREFECT_UI_URL"] = f"http://127.0.0.1:{port}"  # for the links in notifications
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(final=True), log_level="warning", access_log=False)
    # Off the main thread, uvicorn leaves the signals alone.
    serving = threading.Thread(target=uvicorn.Server(config).run, args=[[listener]])
    serving.start()
    serving.join()


if __name__ == "__main__":
    main(int(sys.argv[1]))
