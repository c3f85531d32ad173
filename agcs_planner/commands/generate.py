"""`agcs generate`: write a random maze, tour or dungeon mission."""

import random
from argparse import Namespace

from agcs_planner.mission.yaml_writer import dump_mission
from agcs_planner.output import emit
from agcs_planner.scenarios.dungeon import dungeon
from agcs_planner.scenarios.maze import maze
from agcs_planner.scenarios.tour import tour


def run(options: Namespace) -> int:
    settings = {name: value for name, value in vars(options).items() if name not in ("command", "kind", "output")}
    comment = f"A generated {options.kind}: " + ", ".join(f"{name} {value}" for name, value in settings.items())
    generator = {"maze": maze, "tour": tour, "dungeon": dungeon}[options.kind]
    emit(dump_mission(generator(random.Random(settings.pop("seed")), **settings), comment), options.output)  # type: ignore[operator]
    return 0
