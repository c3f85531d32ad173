"""The `agcs` command line: argument parsing, error reporting and exit codes.

A subcommand's module in `commands/` is imported only when that subcommand runs. This keeps `--help` fast.
"""

import argparse
import gc
import json
import logging
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from agcs_planner import __version__
from agcs_planner.commands import EXIT_CODES
from agcs_planner.errors import AgcsError, InvalidInput

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")


class _Parser(argparse.ArgumentParser):
    """An argument parser that raises InvalidInput instead of exiting."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = _NUMBER  # argparse's own pattern takes -1e-3 for a flag

    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message} (see '{self.prog} --help')")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the subcommand that `arguments` name, and return the exit code. The default is `sys.argv`."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are tiny, and idle BLAS threads use the CPU.
    # A large map consists mostly of small tuples. By default, the garbage collector would scan them many times.
    gc.set_threshold(100_000)
    logging.basicConfig(format="agcs: warning: %(message)s")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        options = _parse(words)
        return int(import_module(f"agcs_planner.commands.{options.command}").run(options))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # The reader, for example `head`, has closed the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as fault:
        error = fault if isinstance(fault, AgcsError) else AgcsError(f"{type(fault).__name__}: {fault}")
        if "--json" in words:
            from agcs_planner.result import result_of_error

            print(json.dumps(result_of_error(error).model_dump()))
        else:
            print(f"{error.status}: {error}", file=sys.stderr)
        return EXIT_CODES[error.status]


def _parse(words: list[str]) -> argparse.Namespace:
    """Return the options that the words give. Raises InvalidInput."""
    try:
        return _build_parser().parse_args(words)
    except InvalidInput:
        numbers = words[words.index("--start") + 1 :][:3] if "--start" in words else []
        if len(numbers) == 3 and all(map(_NUMBER.match, numbers)):
            raise InvalidInput(
                f"--start takes only X and Y; give the heading as --start-heading {numbers[2]}"
            ) from None
        raise


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="agcs", description="Plan LTL missions with graphs of convex sets (GCS).")
    parser.add_argument("--version", action="version", version=f"agcs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, mission: bool = True) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if mission:
            subparser.add_argument("mission", metavar="FILE", help="a mission file")
        return subparser

    def planning_command(name: str, summary: str) -> argparse.ArgumentParser:
        subparser = command(name, summary)
        robot = subparser.add_argument_group("for a mission file that has no map or no start of its own")
        robot.add_argument("--map", metavar="NAV2_MAP", help="the base map for the mission's obstacles and masks")
        robot.add_argument("--start", type=float, nargs=2, metavar=("X", "Y"), help="the start position, in metres")
        robot.add_argument("--start-heading", type=float, metavar="YAW", help="the start heading, in radians")
        return subparser

    plan = planning_command("plan", "plan a mission")
    plan.epilog = "Exit status: 0 with a plan, 1 infeasible, 2 invalid, 3 timeout, 4 error."
    plan.add_argument("--json", action="store_true", help="print the result file instead of a summary")
    plan.add_argument("--method", choices=["search", "relaxation"], help="overrides solver.method")
    plan.add_argument("--time-limit", type=float, metavar="S", help="overrides solver.time_limit")
    plan.add_argument("--gap", type=float, metavar="FRACTION", help="overrides solver.gap")
    plan.add_argument("--plot", metavar="PICTURE", help="draw the mission and the plan (.png, .svg, .pdf)")
    plan.add_argument("--profiles", action="store_true", help="with --plot: add speed, acceleration and clearance")
    plan.add_argument("-o", "--output", metavar="RESULT", help="save the result file")

    planning_command("check", "validate a mission, describe its rules, and warn about likely mistakes")

    edit = command("edit", "edit a mission on its map in the browser, and see its plan")
    edit.add_argument("--map", metavar="NAV2_MAP", help="the map to put the mission on; a new mission needs one")
    edit.add_argument("--port", type=int, default=0, metavar="N", help="port on 127.0.0.1 (default: any free port)")
    edit.add_argument("--no-browser", action="store_true", help="only print the address")

    graph = planning_command("graph", "draw the state graph of the mission, and report its size")
    graph.add_argument("--json", action="store_true", help="print the sizes as JSON")
    graph.add_argument("-o", "--plot", metavar="PICTURE", help="default: NAME-graph.png in this folder")

    planning_command("verify", "replay a saved plan against its mission").add_argument("result", metavar="RESULT")

    example = command("example", "write a bundled example mission, or list the examples", mission=False)
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("-o", "--output", metavar="FILE", help="default: standard output")

    _add_generator_commands(command("generate", "write a random mission", mission=False))
    command("schema", "print the JSON Schema of mission files", mission=False)
    return parser


def _add_generator_commands(generate: argparse.ArgumentParser) -> None:
    kinds = generate.add_subparsers(dest="kind", required=True, metavar="KIND")
    maze = kinds.add_parser("maze", help="a key-door maze, as in the paper's Appendix C")
    maze.add_argument("--size", type=int, default=19, help="tiles per side, an odd number (default 19)")
    maze.add_argument("--keys", type=int, nargs="+", default=[3], metavar="N", help="keys in each batch (default 3)")
    maze.add_argument("--remove-walls", type=int, default=0, metavar="N")
    maze.add_argument("--add-walls", type=int, default=0, metavar="N", help="may make the mission infeasible")
    tour = kinds.add_parser("tour", help="a closed tour through random convex regions")
    tour.add_argument("--regions", type=int, default=7, help="number of regions, including the start (default 7)")
    tour.add_argument("--free-start", action="store_true", help="let the planner pick the start in its region")
    dungeon = kinds.add_parser("dungeon", help="rooms full of pillars, with locked doors between them")
    dungeon.add_argument("--rooms", type=int, default=4, help="rooms per side (default 4)")
    dungeon.add_argument("--keys", type=int, default=6, help="number of keys (default 6)")
    dungeon.add_argument("--tokens", action="store_true", help="any key opens any one door, and is used up")
    for kind in (maze, tour, dungeon):
        kind.add_argument("--seed", type=int, default=0)
        kind.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
