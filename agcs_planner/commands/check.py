"""`agcs check`."""

from argparse import Namespace
from contextlib import suppress

from agcs_planner.commands.loading import mission_of
from agcs_planner.errors import listed
from agcs_planner.logic.state_graph import TooManyStates, explore
from agcs_planner.mission.describe import as_formula, in_words
from agcs_planner.problem.advice import advice_on
from agcs_planner.problem.maps import MapCache

_MOST_STATES = 5_000  # a larger formula is left for planning to refuse


def run(options: Namespace) -> int:
    mission = mission_of(options)
    print(*in_words(mission), sep="\n")
    formula, beyond = as_formula(mission)
    print(f"\nformula: {formula}")
    if beyond:
        print(f"The formula leaves out {listed(beyond)}.")
    maps = MapCache()
    for advice in advice_on(mission, maps.prepared(mission)[0]):
        print(f"warning: {advice.text}")
    problem = maps.problem(mission)
    problem.require_solvable()
    with suppress(TooManyStates):
        if mission.formula:
            problem.require_solvable(
                explore(problem.monitor, problem.topology, problem.monitor.wants, _MOST_STATES, lambda: None)
            )
    print(f"\n{options.mission} is valid.")
    return 0
