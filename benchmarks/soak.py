"""Mixed requests and events, a tenth of them malformed. Fails if a reply is lost or memory keeps growing."""

import argparse
import os
import random
import signal
import time
from collections import Counter
from pathlib import Path
from typing import Any

import yaml
from agcs_planner.msg import MissionEvent
from agcs_planner.srv import PlanMission
from client import Client, connected

from agcs_planner.mission.map_files import load_grid

DEMO = Path(__file__).parent.parent / "resource" / "demo"
_EVENTS = [("TRIGGER_FIRED", "alarm"), ("REPLAN", ""), ("VISIT_REQUIRED", "parcel")]
_EVENTS += [(f"KEY_{verb}", "badge") for verb in ("COLLECTED", "LOST")]
_EVENTS += [(f"DOOR_{verb}", "fire_door") for verb in ("OPENED", "BLOCKED", "RESET")]
_BAD_REQUESTS = ["{", "start: [1, 1]\ngoal: [.nan, 1]", "start: [5.1, 1]\ngoal: [2, 2]", "strat: [1, 1]", "[]"]
_ALLOWED_GROWTH = 5.0  # megabytes, over the second half of the run
_ALLOWED_OVERRUN = 0.5  # seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    count, dice = parser.parse_args().count, random.Random(0)
    rules, calls, memory = yaml.safe_load((DEMO / "mission.yaml").read_text()), [], []
    with connected(load_grid(DEMO, "map.yaml")) as client:
        for number in range(1, count + 1):
            malformed = number % 10 == 0
            if number == 1 or dice.random() < 0.5:
                good = rules | {"goal": [dice.uniform(15, 19), dice.uniform(0.6, 2.5)]}
                calls.append((malformed, client.call(dice.choice(_BAD_REQUESTS) if malformed else good)))
            else:
                kind, name = dice.choice(_EVENTS)
                event = MissionEvent(type=getattr(MissionEvent, kind), name=name)
                client.events.publish(MissionEvent(type=dice.choice([0, 1, 99]), name="nobody") if malformed else event)
            if number % 4 == 0:  # so that up to four are under way together
                client.wait(lambda: all(call.done() for _, call in calls[-4:]))
            if number % (count // 10) == 0:
                client.rest(0.5)
                memory.append(_megabytes(client))
        client.wait(lambda: all(call.done() for _, call in calls))
        overrun = _overrun_with_hung_workers(client, rules)
    names = {getattr(PlanMission.Response, name): name for name in ("OPTIMAL", "FEASIBLE", "INFEASIBLE", "INVALID")}
    outcomes = Counter((malformed, names.get(call.result().status, "other")) for malformed, call in calls)
    print(f"{len(calls)} requests, all answered, and {count - len(calls)} events")
    for (malformed, status), times in sorted(outcomes.items()):
        print(f"  {'malformed' if malformed else 'well-formed'}: {times} {status}")
    print("resident MB of node and workers, after each tenth:", *(f"{value:.1f}" for value in memory))
    print(f"with both workers hung, the answer came {overrun:.2f} s after the time limit")
    if overrun > _ALLOWED_OVERRUN:
        raise SystemExit("an answer came too late")
    if any(malformed != (status == "INVALID") or status == "other" for malformed, status in outcomes):
        raise SystemExit("a request got the wrong status")
    if memory[-1] - memory[4] > _ALLOWED_GROWTH:
        raise SystemExit("memory kept growing")


def _overrun_with_hung_workers(client: Client, rules: dict[str, Any]) -> float:
    for pid in _workers(client):
        os.kill(pid, signal.SIGSTOP)
    began, time_limit = time.monotonic(), 0.5
    client.wait(client.call(rules | {"solver": {"time_limit": time_limit}}).done)
    return time.monotonic() - began - time_limit


def _workers(client: Client) -> list[int]:
    children = Path(f"/proc/{client.planner.pid}").glob("task/*/children")
    return [int(pid) for listed in children for pid in listed.read_text().split()]


def _megabytes(client: Client) -> float:
    reports = [Path(f"/proc/{pid}/status").read_text() for pid in (client.planner.pid, *_workers(client))]
    return sum(int(report.split("VmRSS:")[1].split()[0]) for report in reports) / 1024


if __name__ == "__main__":
    main()
