#!/usr/bin/env python3
"""Load errgate with each scenario of race.py, for the profile that scripts/optimize collects."""

from race import SCENARIOS, line_up
from rig import Rig, take_turns


def main() -> None:
    for scenario in SCENARIOS:
        with Rig() as rig:
            gateway, load = line_up(rig, scenario)["errgate"]
            take_turns([(gateway, load)], rounds=2)
            # The profile is written at exit, which a kill would skip.
            gateway.process.terminate()
            gateway.process.wait()


if __name__ == "__main__":
    main()
