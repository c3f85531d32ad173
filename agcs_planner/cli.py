"""The `agcs` command. It imports the work only once it knows which is asked for, so that `--help` is instant."""

import argparse
import gc
import json
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from agcs_planner import __version__
from agcs_planner.commands import EXIT_CODES
from agcs_planner.errors import AgcsError, InvalidInput


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InvalidInput(f"{message} (see '{self.prog} --help')")


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are tiny, and idle BLAS threads spin
    gc.set_threshold(100_000)  # a large map is mostly small tuples, which the collector would walk again and again
    logging.basicConfig(format="agcs: warning: %(message)s")
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        options = _parser().parse_args(words)
        return int(import_module(f"agcs_planner.commands.{options.command}").run(options))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as fault:
        status = fault.status if isinstance(fault, AgcsError) else "error"
        message = str(fault) if isinstance(fault, AgcsError) else f"{type(fault).__name__}: {fault}"
        if "--json" in words:
            from agcs_planner.result import Result

            print(json.dumps(Result.model_validate({"status": status, "message": message}).model_dump()))
        else:
            print(f"{status}: {message}", file=sys.stderr)
        return EXIT_CODES[status]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="agcs", description="Plans missions in which order matters.")
    parser.add_argument("--version", action="version", version=f"agcs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, mission: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if mission:
            added.add_argument("mission", metavar="FILE", help="a mission file")
        return added

    def planning_command(name: str, summary: str) -> argparse.ArgumentParser:
        added = command(name, summary)
        robot = added.add_argument_group("for a mission that leaves its map or its start to the robot")
        robot.add_argument("--map", metavar="NAV2_MAP", help="the map to which the mission's obstacles and masks add")
        robot.add_argument("--start", type=float, nargs=2, metavar=("X", "Y"), help="where the robot is, in metres")
        robot.add_argument("--start-heading", type=float, metavar="YAW", help="how it faces there, in radians")
        return added

    plan = planning_command("plan", "plan a mission")
    plan.epilog = "Exit status: 0 with a plan, 1 infeasible, 2 invalid, 3 timeout, 4 error."
    plan.add_argument("--json", action="store_true", help="print the result file instead of a summary")
    plan.add_argument("--method", choices=["search", "relaxation"], help="in place of solver.method")
    plan.add_argument("--time-limit", type=float, metavar="S", help="in place of solver.time_limit")
    plan.add_argument("--gap", type=float, metavar="FRACTION", help="in place of solver.gap")
    plan.add_argument("--plot", metavar="PICTURE", help="draw the mission and the plan (.png, .svg, .pdf)")
    plan.add_argument("--profiles", action="store_true", help="with --plot: speed, acceleration and room over time")
    plan.add_argument("-o", "--output", metavar="RESULT", help="save the result file")

    planning_command("check", "validate a mission, say its rules in words, and warn of likely mistakes")

    edit = command("edit", "draw a mission on its map in the browser, and watch it plan")
    edit.add_argument("--map", metavar="NAV2_MAP", help="the map to put the mission on; a new mission needs one")
    edit.add_argument("--port", type=int, default=0, metavar="N", help="on 127.0.0.1; default: any that is free")
    edit.add_argument("--no-browser", action="store_true", help="only print the address")

    graph = planning_command("graph", "draw the lattice of reachable subgraphs, and report its size")
    graph.add_argument("--json", action="store_true", help="print the sizes as JSON")
    graph.add_argument("-o", "--plot", metavar="PICTURE", help="default: NAME-graph.png in this folder")

    planning_command("verify", "replay a saved plan against its mission").add_argument("result", metavar="RESULT")

    example = command("example", "write out a bundled mission, or list them", mission=False)
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("-o", "--output", metavar="FILE", help="default: standard output")

    _generators(command("generate", "write a random mission", mission=False))
    command("schema", "print the JSON Schema of mission files", mission=False)
    return parser


def _generators(generate: argparse.ArgumentParser) -> None:
    kinds = generate.add_subparsers(dest="kind", required=True, metavar="KIND")
    maze = kinds.add_parser("maze", help="a key-door maze, as in the paper's Appendix C")
    maze.add_argument("--size", type=int, default=19, help="tiles on a side, odd (default 19)")
    maze.add_argument("--keys", type=int, nargs="+", default=[3], metavar="N", help="keys in each batch (default 3)")
    maze.add_argument("--remove-walls", type=int, default=0, metavar="N")
    maze.add_argument("--add-walls", type=int, default=0, metavar="N", help="may make the mission infeasible")
    tour = kinds.add_parser("tour", help="a closed tour through random convex regions")
    tour.add_argument("--regions", type=int, default=7, help="that of the start included (default 7)")
    tour.add_argument("--free-start", action="store_true", help="let the planner pick the start in its region")
    dungeon = kinds.add_parser("dungeon", help="rooms full of pillars, with locked doors between them")
    dungeon.add_argument("--rooms", type=int, default=4, help="on a side (default 4)")
    dungeon.add_argument("--keys", type=int, default=6, help="default 6")
    dungeon.add_argument("--tokens", action="store_true", help="any key opens any one door, and is used up")
    for kind in (maze, tour, dungeon):
        kind.add_argument("--seed", type=int, default=0)
        kind.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
