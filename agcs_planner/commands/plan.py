"""`agcs plan`."""

import gc
import json
import math
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from agcs_planner.commands import EXIT_CODES
from agcs_planner.commands.loading import mission_of
from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import validated
from agcs_planner.mission.model import Mission, SolverOptions
from agcs_planner.output import check_writable, write_text
from agcs_planner.result import Result
from agcs_planner.trajectory.stops import Stop

_MOST_STOPS = 8  # in the summary


def run(options: Namespace) -> int:
    mission = mission_of(options)
    flags = {name: value for name in SolverOptions.model_fields if (value := getattr(options, name)) is not None}
    mission = mission.model_copy(update={"solver": validated(SolverOptions, {**dict(mission.solver), **flags})})
    if options.profiles and not options.plot:
        raise InvalidInput("--profiles adds to a picture, so it needs --plot PICTURE")
    if options.output:
        check_writable(options.output)
    if options.plot:
        from agcs_planner.drawing.figures import check_picture

        check_picture(options.plot)
    with _progress_line() as show, _interruption() as interrupted:
        from agcs_planner.planner import Planner, prepared_map

        planner = Planner()
        gc.freeze()  # or the collector walks all of Drake and numba in the middle of the plan
        result = planner.plan(mission, on_progress=show, cancelled=interrupted)
    text = json.dumps(result.model_dump())
    if options.output:
        write_text(options.output, text + "\n")
    if options.plot:
        from agcs_planner.drawing.plot import plot_plan

        plot_plan(mission, result, prepared_map(planner, mission), options.plot, profiles=options.profiles)
    print(text if options.json else summary(mission, result))
    return EXIT_CODES[result.status]


def summary(mission: Mission, result: Result) -> str:
    if result.cost is None:
        return f"{result.status}: {result.message}"
    stops = ", ".join(_in_words(stop, mission) for stop in result.stops[:_MOST_STOPS])
    more = f", and {len(result.stops) - _MOST_STOPS} more" if result.stops[_MOST_STOPS:] else ""
    lines = [
        f"{result.status}: cost {result.cost:.4f}, lower bound {result.lower_bound:.4f}",
        *([f"  {result.message}"] if result.message else []),
        f"  keys:  {', '.join(result.key_order) or 'none'}",
        f"  path:  {result.length:.2f} m in {result.duration:.1f} s, {len(result.segments)} segments",
        *([f"  stops: {stops}{more}"] if result.stops else []),
        f"  planned and verified in {result.planning_time:.3f} s",
    ]
    return "\n".join(lines)


def _in_words(stop: Stop, mission: Mission) -> str:
    idle = "to turn" if stop.duration * (mission.robot.max_turn_rate or math.inf) < 1.01 * math.pi else "to wait"
    cause = f"in {stop.key}" if stop.key else f"for {stop.door}" if stop.door else idle
    return f"{stop.duration:.1f} s {cause}"


@contextmanager
def _progress_line() -> Iterator[Callable[[Result], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("planning (the first run compiles for about a minute)") as line:

        def show(best: Result) -> None:
            cost = "no plan yet" if best.cost is None else f"cost {best.cost:.4f}"
            line.update(f"{cost}, bound {best.lower_bound or 0:.4f}, {best.planning_time:.1f} s (Ctrl-C takes this)")

        yield show


@contextmanager
def _interruption() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C ends the search with its best plan; a second one ends the program."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, note)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, before)
