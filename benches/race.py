#!/usr/bin/env python3
"""Compare errgate's CPU per request with nginx's and HAProxy's, on one core.

Needs a release build, and: apt-get install nginx haproxy wrk openssl
"""

import argparse
import sys
from statistics import median

from rig import CORES, Rig, cost_ratio, take_turns, wrk

SCENARIOS = ("ok", "html", "json", "guarded")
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


def race(scenario: str, rounds: int) -> None:
    with Rig() as rig:
        token, core = rig.rs256_token(), CORES[-1]
        backend = rig.peer("backend.conf", CORES[0]).port
        guarded = scenario == "guarded"
        servers = {
            "errgate": rig.errgate(backend, GUARDS if guarded else "", core=core),
            "haproxy": rig.peer("haproxy.cfg", core, backend),
        }
        # Open-source nginx cannot check a token.
        if not guarded:
            servers["nginx"] = rig.peer("nginx.conf", core, backend)
        header = ["-H", f"Authorization: Bearer {token}"] if guarded else []
        entries = [(it, wrk(it.url(f"/{scenario}"), more=header)) for it in servers.values()]
        results = take_turns(entries, rounds)

        for (name, server), laps in zip(servers.items(), results, strict=True):
            if any(it.failures != it.requests * (scenario in ("html", "json")) for it in laps):
                sys.exit(f"{name} gave the wrong statuses in {scenario}")
            print(
                f"{scenario:9}{name:9}{median(it.cpu_us for it in laps):8.1f}"
                f"{median(it.p99_ms for it in laps):8.1f}{server.memory_mib('VmHWM'):6.0f}"
                f"{cost_ratio(laps, results[0]):10.2f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--rounds", type=int, default=15)
    options = parser.parse_args()
    print(f"{'':18}{'CPU µs':>8}{'p99 ms':>8}{'MiB':>6}{'/errgate':>10}")
    for scenario in options.scenarios:
        race(scenario, options.rounds)


if __name__ == "__main__":
    main()
