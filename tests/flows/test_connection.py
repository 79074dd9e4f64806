"""Which server a command uses, and what it says of one that it cannot or will not use."""

import json
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from flows.server.connection import Server, agency_server, mention_profile, served_here
from tasks.workspace import WrongCallError, file_lock


@pytest.fixture
def environment(monkeypatch):
    """One that names no server and no proxy, and that is put back afterwards."""
    kept = {k: v for k, v in os.environ.items() if "PREFECT" not in k and "PROXY" not in k.upper()}
    monkeypatch.setattr(os, "environ", kept)
    return kept


@pytest.mark.parametrize(
    ("version", "cause"), [("3.9.1", "Let websockets through"), ("3.6.9", "Upgrade it to 3.6.22")]
)
def test_a_server_without_an_events_socket_is_refused_with_the_cause(prefect, version, cause):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from flows.server.reporting import connect

    class HttpAlone(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            answers = {"/api/admin/version": version, "/api/flows/filter": []}
            body = json.dumps(answers.get(self.path, {})).encode()
            self.send_response(200 if self.path in answers else 422)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), HttpAlone) as mock:
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        api = f"http://127.0.0.1:{mock.server_port}/api"
        no_token = {PREFECT_API_URL: api, "client.csrf_support_enabled": False}
        with temporary_settings(no_token), pytest.raises(WrongCallError, match=cause):
            connect(Server(api))
        mock.shutdown()


def test_a_profiles_server_is_named_as_unused(environment, tmp_path, capsys):
    environment["PREFECT_HOME"] = str(tmp_path)
    mention_profile()
    (tmp_path / "profiles.toml").write_text(
        'active = "bare"\n[profiles.bare]\n'
        '[profiles.work]\nPREFECT_API_URL = "https://me:secret@prefect.example/api"\n'
    )
    mention_profile()
    assert capsys.readouterr().out == ""
    environment["PREFECT_PROFILE"] = "work"
    mention_profile()
    said = capsys.readouterr().out
    assert ("prefect.example" in said, "PREFECT_API_URL" in said) == (True, True)
    assert "secret" not in said


def test_a_workspace_served_from_another_machine_is_previewed_without_its_server(
    prefect, samescale, published, monkeypatch
):
    state = published / ".samescale"
    address = {"api": prefect.api, "login": prefect.login, "host": socket.gethostname()}
    monkeypatch.delenv("PREFECT_API_URL")
    with file_lock(state / "serve.lock"):
        (state / "server.json").write_text(json.dumps(address))
        assert served_here(state).api == prefect.api
        (state / "server.json").write_text(json.dumps(address | {"login": "of:another"}))
        assert served_here(state) is None
        (state / "server.json").write_text(json.dumps(address | {"host": "another"}))
        runs = prefect.request("POST", "/flow_runs/count", {}).json()
        assert samescale("preview", published).status == 0
        assert prefect.request("POST", "/flow_runs/count", {}).json() == runs


def test_the_systems_proxy_is_kept_and_only_loopback_bypasses_it(environment, monkeypatch):
    monkeypatch.setattr("urllib.request.getproxies", lambda: {"https": "http://proxy.example"})
    environment["PREFECT_API_URL"] = "https://prefect.example/api"
    agency_server()
    assert [name for name in environment if "PROXY" in name.upper()] == []
    environment["PREFECT_API_URL"] = "http://localhost:4200/api"
    agency_server()
    assert environment["NO_PROXY"] == "127.0.0.1,localhost"
    assert environment["https_proxy"] == "http://proxy.example"
