"""The paper's method: the whole augmented graph in Drake's GraphOfConvexSets, relaxed and then rounded.

A path takes each edge or not. The relaxation lets a fraction of the path, a flow, take it:

              0.6 .-> cell 1 --.
    start -> cell 0             cell 3 -> goal
              0.4 '-> cell 2 --'

Every true path is such a flow, so the cheapest flow is a bound. Rounding walks the graph at random, with the flows as
odds, and each walk is a corridor to solve.

Each vertex holds one straight piece. That bounds trajectories of every order, because a curve is no shorter and no
quicker than its chord. `method` builds the graph, and `program` hands it to Drake.
"""

from agcs_planner.drake import import_drake

import_drake()
