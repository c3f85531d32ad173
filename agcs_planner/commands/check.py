"""`agcs check`."""

from argparse import Namespace

from agcs_planner.errors import listed
from agcs_planner.mission.describe import as_formula, in_words
from agcs_planner.mission.files import load_mission
from agcs_planner.problem.maps import MapCache


def run(options: Namespace) -> int:
    mission = load_mission(options.mission)
    print(*in_words(mission), sep="\n")
    formula, beyond = as_formula(mission)
    print(f"\nformula: {formula}")
    if beyond:
        print(f"The formula leaves out {listed(beyond)}.")
    MapCache().problem(mission).require_solvable()
    print(f"\n{options.mission} is valid.")
    return 0
