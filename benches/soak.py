#!/usr/bin/env python3
"""Load errgate while one of two backends is killed and restarted and it reloads every second.

Fails if an idempotent request fails, a POST is delivered twice, an error lacks its envelope or
its log line, or memory or descriptors grow. Needs only a release build.
"""

import argparse
import http.client
import json
import os
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from statistics import median

from rig import ERRGATE, Rig, Server, free_port

CLIENTS = 12
REQUESTS = [("GET", "/"), ("PUT", "/"), ("POST", "/"), ("GET", "/"), ("GET", "/missing")]


class Backend(BaseHTTPRequestHandler):
    """Notes each POST in a file before answering, so that the note survives being killed."""

    protocol_version = "HTTP/1.1"
    wbufsize = -1
    deliveries = -1

    def answer(self) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "POST":
            os.write(self.deliveries, f"{self.headers['X-Request-Id']}\n".encode())
        time.sleep(0.003)
        self.send_response_only(404 if self.path == "/missing" else 200)
        self.send_header("Content-Length", "2")
        self.end_headers()
        self.wfile.write(b"{}")

    do_GET = do_PUT = do_POST = answer


def serve_backend(port: int) -> None:
    Backend.deliveries = os.open("deliveries", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    ThreadingHTTPServer.request_queue_size = 256
    ThreadingHTTPServer(("127.0.0.1", port), Backend).serve_forever()


@dataclass
class Tally:
    statuses: Counter[str] = field(default_factory=Counter)
    errors: set[str] = field(default_factory=set)
    faults: list[str] = field(default_factory=list)


def keep_asking(port: int, name: int, deadline: float) -> Tally:
    tally, count = Tally(), 0
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    while time.monotonic() < deadline:
        count += 1
        (method, path), identity = REQUESTS[count % len(REQUESTS)], f"{name}-{count}"
        body = None if method == "GET" else b"x" * 2000
        connection.request(method, path, body, {"X-Request-Id": identity})
        response = connection.getresponse()
        answer = json.loads(response.read())
        tally.statuses[f"{method} {response.status}"] += 1
        expected = 404 if path == "/missing" else 200
        if response.status != expected and (method, response.status) != ("POST", 502):
            tally.faults.append(f"{method} {identity} got {answer}")
        if response.status >= 400:
            tally.errors.add(identity)
            if answer.get("error", {}).get("requestId") != identity:
                tally.faults.append(f"{identity} has no envelope")
    return tally


def soak(rig: Rig, seconds: int) -> list[str]:
    def backend(port: int) -> Server:
        return rig.start([sys.executable, os.path.abspath(__file__), "--backend", str(port)], port)

    steady, victim, port = backend(free_port()), backend(free_port()), free_port()
    (rig.folder / "gateway.toml").write_text(
        f"[server]\nlisten = '127.0.0.1:{port}'\nworkers = 2\n[log]\nerrors = 'errors.log'\n"
        f"[admin]\nlisten = '127.0.0.1:0'\n[[routes]]\nservice = 'api'\n[services.api]\n"
        f"url = ['{steady.url('')}', '{victim.url('')}']\nbreaker = {{ cooldown = '1s' }}"
    )
    gateway, readings = rig.start([ERRGATE, "run"], port), []
    deadline = time.monotonic() + seconds
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(keep_asking, port, name, deadline) for name in range(CLIENTS)]
        while time.monotonic() < deadline:
            time.sleep(1)
            gateway.process.send_signal(signal.SIGHUP)
            readings.append((gateway.memory_mib(), gateway.descriptors()))
            if len(readings) % 8 == 5:
                victim.stop()
            elif len(readings) % 8 == 7:
                victim = backend(victim.port)
        tallies = [client.result() for client in clients]
    gateway.process.terminate()
    faults = [fault for tally in tallies for fault in tally.faults]
    faults += ["the exit code was not 0"] * (gateway.process.wait() != 0)

    deliveries = Counter((rig.folder / "deliveries").read_text().split())
    faults += [f"POST {it} was delivered twice" for it, times in deliveries.items() if times > 1]
    with (rig.folder / "errors.log").open() as log:
        logged = {json.loads(line).get("requestId") for line in log}
    faults += [f"{it} has no log line" for tally in tallies for it in tally.errors - logged]

    statuses: Counter[str] = sum((tally.statuses for tally in tallies), Counter())
    reloads = (rig.folder / f"{port}.out").read_text().count("reloaded")
    print(f"{statuses.total():,} requests, {reloads} reloads, {(len(readings) + 3) // 8} kills")
    print(dict(sorted(statuses.items())))
    quarter = len(readings) // 4
    for column, what in enumerate(("MiB", "descriptors")):
        each = [median(it[column] for it in readings[n * quarter :][:quarter]) for n in range(4)]
        print(f"{what} by quarter: {', '.join(f'{value:.0f}' for value in each)}")
        faults += [f"{what} grew"] * (each[3] > each[1] * 1.2 + 4)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--backend", type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.backend:
        serve_backend(options.backend)
    with Rig() as rig:
        faults = soak(rig, max(options.seconds, 8))
    sys.exit("\n".join(faults[:20]) or 0)


if __name__ == "__main__":
    main()
