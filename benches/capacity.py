#!/usr/bin/env python3
"""Push each of errgate's bounds, and show what that costs in memory and time.

Needs a release build, and: apt-get install nginx wrk curl redis-server
Name checks as arguments to run only those.
"""

import gzip
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rig import ERRGATE, Rig, Server, free_port, lap, wrk

GIGABYTE = 10**9
MILLION = 1_000_000


class Mirror(BaseHTTPRequestHandler):
    """Answers POST with a 400 of the same body, and PUT with how much it received."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        # The gateway hangs up on an error's body once it has read enough.
        with suppress(ConnectionError):
            super().handle()

    def do_POST(self) -> None:
        self.answer(400, self.rfile.read(int(self.headers["Content-Length"])))

    def do_PUT(self) -> None:
        left = length = int(self.headers["Content-Length"])
        while left and (chunk := self.rfile.read(min(left, 1 << 18))):
            left -= len(chunk)
            time.sleep(0.001)
        self.answer(200, str(length - left).encode())

    def answer(self, status: int, body: bytes) -> None:
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def mirror(rig: Rig) -> int:
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    rig.callback(server.shutdown)
    return server.server_port


def ask(server: Server, method: str, body: bytes | None = None, key: str = "") -> int:
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=10)
    connection.request(method, "/", body, {"X-Key": key})
    return connection.getresponse().status


def transfers(rig: Rig) -> None:
    with (rig.folder / "large.bin").open("wb") as file:
        file.truncate(GIGABYTE)
    down = rig.errgate(rig.peer("backend.conf", None).port)
    up = rig.errgate(mirror(rig), "max_body = '2GB'")
    for what, gateway, arguments in [
        ("download", down, ["--limit-rate", "150M", "-o", os.devnull, "-w", "%{size_download}"]),
        ("upload", up, ["-T", str(rig.folder / "large.bin")]),
    ]:
        before = gateway.memory_mib()
        moved = subprocess.check_output(["curl", "-s", *arguments, gateway.url("/large")])
        added = gateway.memory_mib("VmHWM") - before
        print(f"{what} of {int(moved):,} bytes to a slow reader: {added:+.0f} MiB")


def idle_connections(rig: Rig) -> None:
    gateway = rig.errgate(rig.peer("backend.conf", None).port, server="workers = 2")
    for _ in range(10_000):
        client = rig.enter_context(socket.create_connection(("127.0.0.1", gateway.port)))
        client.sendall(b"GET / HTTP/1.1\r\nHost: a\r\n\r\n")
        client.recv(4096)
    print(f"{gateway.descriptors():,} descriptors, idle: {gateway.memory_mib():.0f} MiB in all")


def distinct_requests(rig: Rig, gateway: Server, template: str) -> str:
    """Sends a million requests, each with a new word in place of %s, and reports the memory."""
    lua = f"""
        local letters, count = {{}}, 0
        for digit = 0, 9 do letters[tostring(digit)] = string.char(103 + digit) end
        request = function()
          count = count + 1
          local word = (os.getenv("LAP") .. string.format("%08d", count)):gsub("%d", letters)
          return string.format("{template}\\r\\nHost: a\\r\\n\\r\\n", word)
        end
    """
    sent = 0
    readings: list[str] = []
    while sent < MILLION:
        os.environ["LAP"] = str(len(readings))
        sent += lap(gateway, wrk(gateway.url("/"), 4, more=rig.script(lua))).requests
        readings.append(f"{gateway.memory_mib():.0f}")
    return f"{sent:,}: MiB along the way {' '.join(readings)}"


def limiter_keys(rig: Rig) -> None:
    limit = "limits = ['a']\n[limits.a]\nrate = '2/day'\nby = 'header:X-Key'"
    gateway = rig.errgate(rig.peer("backend.conf", None).port, limit)
    spent = [ask(gateway, "GET", key="greedy") for _ in range(3)]
    report = distinct_requests(rig, gateway, "GET / HTTP/1.1\\r\\nX-Key: %s")
    after = ask(gateway, "GET", key="greedy")
    print(f"distinct keys, {report}; one client got {spent} before and {after} after")


def distinct_errors(rig: Rig) -> None:
    gateway = rig.errgate(rig.peer("backend.conf", None).port, "[admin]\nlisten = '127.0.0.1:0'")
    print("distinct errors,", distinct_requests(rig, gateway, "GET /novel?word=%s HTTP/1.1"))
    started, log = time.monotonic(), str(rig.folder / f"{gateway.port}.log")
    watch = subprocess.Popen([ERRGATE, "watch", log, "--group", "--no-follow"], stdout=-1)
    viewer, peak = Server(watch, 0), 0.0
    for line in watch.stdout or ():
        # The table comes when all is read, and is too long for the pipe, so the process is alive.
        peak, total = peak or viewer.memory_mib("VmHWM"), line
    watch.wait()
    print(f"watch --group: {time.monotonic() - started:.1f} s, {peak:.0f} MiB: {total.decode()}")


def hostile_bodies(rig: Rig) -> None:
    gateway = rig.errgate(mirror(rig))

    def cost_ms(body: bytes) -> float:
        ask(gateway, "POST", body)
        before = gateway.cpu_seconds()
        statuses = {ask(gateway, "POST", body) for _ in range(10)}
        assert statuses == {400}
        return (gateway.cpu_seconds() - before) * 100

    bodies: dict[str, Callable[[int], str]] = {
        "JSON fields": lambda size: json.dumps({f"f{n}": ["Is bad"] for n in range(size // 22)}),
        "JSON strings": lambda size: json.dumps({"errors": ["a must be, " * 40] * (size // 450)}),
        "XML": lambda size: "<errors>" + "<e a='1'>Is bad</e>" * (size // 20) + "</errors>",
        "HTML": lambda size: "<html>" + "<p>at a.js:1 &amp; b</p>" * (size // 25),
        "text": lambda size: 'password: "a@b.cd 4111 ' * (size // 24),
        "nested JSON": lambda size: "[" * (size // 5) + "]" * (size // 5),
        "nested XML": lambda size: "<a1>" * (size // 5),
        "nested HTML": lambda size: "<div>" * (size // 5),
    }
    for name, make in bodies.items():
        small, large = (cost_ms(make(size).encode()) for size in (25_000, 250_000))
        print(f"{name:13} 25 KB {small:5.2f} ms, 250 KB {large:5.2f} ms: x{large / small:.1f}")
    bomb = cost_ms(gzip.compress(bytes(MILLION)) * 300)
    print(f"300 MB of gzip: {bomb:.2f} ms; {gateway.memory_mib('VmHWM'):.0f} MiB at most")


def stalled_log(rig: Rig) -> None:
    backend = rig.peer("backend.conf", None).port
    stalled, flowing = rig.errgate(backend), rig.errgate(backend)
    log = rig.folder / f"{stalled.port}.log"
    log.unlink()
    os.mkfifo(log)
    rig.callback(os.close, os.open(log, os.O_RDONLY | os.O_NONBLOCK))
    stalled.process.send_signal(signal.SIGHUP)
    for name, gateway in [("is read", flowing), ("has stalled", stalled)] * 2:
        result = lap(gateway, wrk(gateway.url("/html"), 3))
        memory = gateway.memory_mib("VmHWM")
        print(f"log {name}: {result.requests // 3:,}/s, p99 {result.p99_ms} ms, {memory:.0f} MiB")


def redis_faults(rig: Rig) -> None:
    backend = rig.peer("backend.conf", None).port
    for policy in ("local", "allow", "deny"):
        redis = rig.redis(free_port())
        more = "limits = ['a']\n[limits.a]\nrate = '10000000/s'\n"
        more += f"[redis]\nurl = '{redis.url('', 'redis')}'\non_failure = '{policy}'"
        gateway, phases = rig.errgate(backend, more), []
        for phase in ("up", "frozen", "thawed", "killed", "restarted"):
            signals = {"frozen": signal.SIGSTOP, "thawed": signal.SIGCONT, "killed": signal.SIGKILL}
            if phase in signals:
                threading.Timer(0.2, redis.process.send_signal, [signals[phase]]).start()
            elif phase == "restarted":
                redis = rig.redis(redis.port)
            result = lap(gateway, wrk(gateway.url("/"), 2))
            refused = result.failures / result.requests
            phases.append(f"{phase} {result.requests // 2000}k/s {refused:.0%} refused")
        keys = subprocess.check_output(["redis-cli", "-p", str(redis.port), "dbsize"], text=True)
        print(f"{policy}: {', '.join(phases)}; keys in the new Redis: {keys.strip()}")


CHECKS = [
    transfers,
    idle_connections,
    limiter_keys,
    distinct_errors,
    hostile_bodies,
    stalled_log,
    redis_faults,
]

if __name__ == "__main__":
    for check in CHECKS:
        if len(sys.argv) == 1 or check.__name__ in sys.argv:
            with Rig() as scratch:
                check(scratch)
            sys.stdout.flush()
