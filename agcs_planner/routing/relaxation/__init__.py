"""The paper's method: the convex relaxation of a graph of convex sets (GCS), followed by randomized rounding.

We give the whole augmented graph to Drake's GraphOfConvexSets. A path either takes an edge or does not. The relaxation
lets a fraction of the path take the edge. This fraction is the flow of the edge:

              0.6 .-> cell 1 --.
    start -> cell 0             cell 3 -> goal
              0.4 '-> cell 2 --'

Every real path is also such a flow, so the cost of the cheapest flow is a lower bound. Rounding makes random walks
through the graph, with probabilities in proportion to the flows. Each walk gives a corridor, which we solve.

Each vertex holds one straight piece of the path. The lower bound still holds for trajectories of every order, because a
curve is no shorter and no quicker than its chord.

`method.py` builds the augmented graph, and `program.py` formulates the GCS problem in Drake.
"""

from agcs_planner.drake import import_drake

import_drake()
