"""`agcs plan`: plan a mission, and print, save or plot the result."""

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
from agcs_planner.commands.loading import load_command_mission
from agcs_planner.errors import InvalidInput
from agcs_planner.mission.fields import validate_model
from agcs_planner.mission.model import Mission, SolverOptions
from agcs_planner.output import check_writable, write_text
from agcs_planner.result import Result
from agcs_planner.trajectory.stops import Stop

_MAX_STOPS = 8  # The summary lists at most this many stops.


def run(options: Namespace) -> int:
    mission = load_command_mission(options)
    flags = {name: value for name in SolverOptions.model_fields if (value := getattr(options, name)) is not None}
    mission = mission.model_copy(update={"solver": validate_model(SolverOptions, {**dict(mission.solver), **flags})})
    if options.profiles and not options.plot:
        raise InvalidInput("--profiles adds to a picture, so it needs --plot PICTURE")
    if options.output:
        check_writable(options.output)
    if options.plot:
        from agcs_planner.drawing.figures import check_picture

        check_picture(options.plot)
    with _progress_line() as show, _catch_interrupt() as interrupted:
        from agcs_planner.planner import Planner, prepared_map

        planner = Planner()
        gc.freeze()  # Otherwise the garbage collector scans all objects of Drake and numba during planning.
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
    """Return the text that the command prints when `--json` is not given."""
    if result.cost is None:
        return f"{result.status}: {result.message}"
    stops = ", ".join(_describe_stop(stop, mission) for stop in result.stops[:_MAX_STOPS])
    more = f", and {len(result.stops) - _MAX_STOPS} more" if result.stops[_MAX_STOPS:] else ""
    lines = [
        f"{result.status}: cost {result.cost:.4f}, lower bound {result.lower_bound:.4f}",
        *([f"  {result.message}"] if result.message else []),
        f"  keys:  {', '.join(result.key_order) or 'none'}",
        f"  path:  {result.length:.2f} m in {result.duration:.1f} s, {len(result.segments)} segments",
        *([f"  stops: {stops}{more}"] if result.stops else []),
        f"  planned and verified in {result.planning_time:.3f} s",
    ]
    return "\n".join(lines)


def _describe_stop(stop: Stop, mission: Mission) -> str:
    default_cause = (
        "to turn" if stop.duration * (mission.robot.max_turn_rate or math.inf) < 1.01 * math.pi else "to wait"
    )
    cause = f"in {stop.key}" if stop.key else f"for {stop.door}" if stop.door else default_cause
    place = mission.keys.get(stop.key or "") or mission.doors.get(stop.door or "")
    task = f" (task {place.task.name})" if place and place.task else ""
    return f"{stop.duration:.1f} s {cause}{task}"


@contextmanager
def _progress_line() -> Iterator[Callable[[Result], None] | None]:
    """Yield a callback that shows the best plan so far. Yield None if standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("planning (the first run compiles for about a minute)") as line:

        def show(best: Result) -> None:
            cost = "no plan yet" if best.cost is None else f"cost {best.cost:.4f}"
            line.update(
                f"{cost}, lower bound {best.lower_bound or 0:.4f}, {best.planning_time:.1f} s "
                "(Ctrl-C returns the best plan so far)"
            )

        yield show


@contextmanager
def _catch_interrupt() -> Iterator[Callable[[], bool]]:
    """Yield a function that tells whether Ctrl-C was pressed.

    The first Ctrl-C ends the search, which returns its best plan. A second Ctrl-C ends the program.
    """
    pressed = threading.Event()

    def on_interrupt(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, previous_handler)

    previous_handler = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield pressed.is_set
    finally:
        signal.signal(signal.SIGINT, previous_handler)
