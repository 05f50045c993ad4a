#!/usr/bin/env python3
"""Compare errgate's CPU per request with nginx's and HAProxy's, on one core.

Needs a release build, and: apt-get install nginx haproxy wrk openssl
"""

import argparse
import sys
from dataclasses import dataclass
from statistics import median

from rig import CORES, Rig, Server, cost_ratio, take_turns, wrk

BROWSER = (
    "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0.0.0 Safari/537.36",
    "Accept: application/json, text/plain, */*",
    "Accept-Language: en-GB,en;q=0.9",
    "Origin: https://app.example.com",
    "Referer: https://app.example.com/orders/1042",
    'Sec-Ch-Ua: "Chromium";v="140"',
    "Sec-Ch-Ua-Mobile: ?0",
    'Sec-Ch-Ua-Platform: "Linux"',
    "Sec-Fetch-Dest: empty",
    "Sec-Fetch-Mode: cors",
    "Sec-Fetch-Site: same-site",
    "Cookie: " + "; ".join(f"c{number}={'v' * 60}" for number in range(8)),
)


@dataclass(frozen=True)
class Scenario:
    fails: bool = False
    headers: tuple[str, ...] = ()
    connections: int = 64


# Each name is also the path that is asked for. peers/backend.conf has the answers.
SCENARIOS = {
    "ok": Scenario(),
    "browser": Scenario(headers=BROWSER),
    "large": Scenario(),
    "fresh": Scenario(headers=("Connection: close",)),
    "crowd": Scenario(connections=2000),
    "tls": Scenario(),
    "guarded": Scenario(),
    "html": Scenario(fails=True),
    "json": Scenario(fails=True),
    "page": Scenario(fails=True),
    "pages": Scenario(fails=True),
}
GUARDS = """
[[routes]]
path = '/guarded'
service = 'api'
auth = 'main'
roles = ['reader']
limits = ['each']
[auth.main]
type = 'jwt'
public_key = 'public.pem'
[limits.each]
rate = '10000000/s'
by = 'subject'
"""


def write_bodies(rig: Rig) -> None:
    (rig.folder / "large.bin").write_text("x" * 256_000)
    rules = "".join(
        f".rule{number} {{ padding: {number}px; color: #333 }}\n" for number in range(400)
    )
    source = "<li><pre>total = price * count</pre></li>" * 12
    frames = "".join(
        f'<li class="frame"><code>/srv/shop/part{number}.py</code>, line {number}, in step'
        f"<ol>{source}</ol></li>\n"
        for number in range(80)
    )
    # The comment is filled in for `pages` alone.
    (rig.folder / "debug.html").write_text(
        f"<!DOCTYPE html><title>OperationalError</title><style>{rules}</style>"
        "<h1>OperationalError at /orders</h1><pre>no such table: orders</pre>"
        f'<p>Request <!--# echo var="request_id" --></p><ul>{frames}</ul>'
    )


def line_up(rig: Rig, scenario: str) -> dict[str, tuple[Server, list[str]]]:
    """Starts the backend and each proxy, and gives each proxy with the command that loads it."""
    token, core = rig.rs256_token(), CORES[-1]
    certificate = rig.openssl("req -x509 -key private.pem -subj /CN=localhost")
    (rig.folder / "cert.pem").write_bytes(certificate)
    both = rig.folder / "both.pem"
    both.write_bytes(certificate + (rig.folder / "private.pem").read_bytes())
    write_bodies(rig)
    backend = rig.peer("backend.conf", CORES[0]).port
    setting, guarded, tls = SCENARIOS[scenario], scenario == "guarded", scenario == "tls"
    own = "workers = 1\nshutdown_delay = 0\n"
    own += "tls = { cert = 'cert.pem', key = 'private.pem' }" * tls
    servers = {
        "errgate": rig.errgate(backend, GUARDS if guarded else "", own, core),
        "haproxy": rig.peer("haproxy.cfg", core, backend, f"ssl crt {both}" * tls),
    }
    # Open-source nginx cannot check a token.
    if not guarded:
        servers["nginx"] = rig.peer("nginx.conf", core, backend, "ssl" * tls)
    lines = [*setting.headers, *[f"Authorization: Bearer {token}"] * guarded]
    headers, scheme = [f"--header={line}" for line in lines], "https" if tls else "http"
    return {
        name: (it, wrk(it.url(f"/{scenario}", scheme), 1, setting.connections, headers))
        for name, it in servers.items()
    }


def race(scenario: str, rounds: int) -> None:
    with Rig() as rig:
        entries = line_up(rig, scenario)
        results = take_turns(list(entries.values()), rounds)

        for (name, (server, _)), laps in zip(entries.items(), results, strict=True):
            if any(it.failures != it.requests * SCENARIOS[scenario].fails for it in laps):
                sys.exit(f"{name} gave the wrong statuses in {scenario}")
            print(
                f"{scenario:9}{name:9}{median(it.cpu_us for it in laps):8.1f}"
                f"{median(it.p99_ms for it in laps):8.1f}{server.memory_mib('VmHWM'):6.0f}"
                f"{cost_ratio(laps, results[0]):10.2f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    print(f"{'':18}{'CPU µs':>8}{'p99 ms':>8}{'MiB':>6}{'/errgate':>10}")
    for scenario in options.scenarios:
        race(scenario, options.rounds)


if __name__ == "__main__":
    main()
