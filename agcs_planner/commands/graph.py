"""`agcs graph`: draw the state graph, and report the size of the augmented graph of convex sets (GCS)."""

import json
from argparse import Namespace
from pathlib import Path

from agcs_planner.commands.loading import load_command_mission
from agcs_planner.drawing.figures import check_picture
from agcs_planner.drawing.state_graph import plot_state_graph
from agcs_planner.problem.maps import MapCache
from agcs_planner.routing.structure import structure_of


def run(options: Namespace) -> int:
    picture = options.plot or f"{Path(options.mission).stem}-graph.png"
    check_picture(picture)
    problem = MapCache().problem(load_command_mission(options))
    state_graph, sizes = structure_of(problem)
    plot_state_graph(problem.monitor, problem.topology, state_graph, picture)
    if options.json:
        print(json.dumps(sizes._asdict()))
    else:
        print(f"{sizes.subgraphs} subgraphs in {sizes.layers} layers, width {sizes.width}")
        print(f"base graph:      {sizes.cells} cells, {sizes.portals} portals")
        print(f"augmented graph: {sizes.vertices} vertices, {sizes.edges} edges")
        print(f"drawn to {picture}")
    return 0
