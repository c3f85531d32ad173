"""`agcs check`: validate a mission, describe its rules in English and as an LTL formula, and print warnings."""

from argparse import Namespace
from contextlib import suppress

from agcs_planner.commands.loading import load_command_mission
from agcs_planner.errors import listed
from agcs_planner.logic.state_graph import TooManyStates, explore
from agcs_planner.mission.describe import as_formula, describe_rules
from agcs_planner.problem.advice import advice_on
from agcs_planner.problem.maps import MapCache

_MAX_STATES = 5_000  # A formula with a larger state graph is checked only when it is planned.


def run(options: Namespace) -> int:
    mission = load_command_mission(options)
    print(*describe_rules(mission), sep="\n")
    formula, omitted_rules = as_formula(mission)
    print(f"\nformula: {formula}")
    if omitted_rules:
        print(f"The formula leaves out {listed(omitted_rules)}.")
    maps = MapCache()
    for advice in advice_on(mission, maps.prepared(mission)[0]):
        print(f"warning: {advice.text}")
    problem = maps.problem(mission)
    problem.require_solvable()
    with suppress(TooManyStates):
        if mission.formula:
            problem.require_solvable(
                explore(problem.monitor, problem.topology, problem.monitor.wants, _MAX_STATES, lambda: None)
            )
    print(f"\n{options.mission} is valid.")
    return 0
