"""An MCC and a broker on loopback."""

import json
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

PATIENCE_S = 120  # only a failing test waits this long


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.005)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mcc(ThreadingHTTPServer):
    """Answers with `status`, or with what that gives for the record, once `answering` is set."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/alerts?key=secret"
        self.status, self.requests, self.answering = 200, [], threading.Event()
        self.answering.set()
        self.answer_headers = {"Location": "/elsewhere"}

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that was killed, or gave up."""

    def accepted(self, type=None):
        records = [json.loads(body) for status, _, _, body in self.requests.copy() if status == 200]
        return [record for record in records if type in (None, record["type"])]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.answering.wait()
        status = self.server.status
        status = status(json.loads(body)) if callable(status) else status
        self.server.requests.append((status, self.path, self.headers, body))
        self.send_response_only(status)
        for name, value in self.server.answer_headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def broker(folder, port, extra="allow_anonymous true"):
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if program is None:
        pytest.skip("the mosquitto package is not installed")
    # `user` matters only under root, which would otherwise become a user that cannot read this folder.
    (folder / "broker.conf").write_text(f"user root\nlistener {port} 127.0.0.1\n{extra}\n")
    with subprocess.Popen([program, "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: process.poll() is not None or _listening(port))
            assert process.poll() is None, "the broker did not start"
            yield process
        finally:
            process.kill()
