r"""From a corridor to a trajectory. The convex programs are here, and Drake solves them.

    corridor            route                  pieces                    spline
    |  |   |            S--.                   +-----+--+                S-.
    S  |   |     ->         \          ->      |S--. |  |        ->         `.
       |   G                 `--G              +--+-`+-G|                     `--G
    convex sets         the best polyline      wide convex regions       a curve that stays in them

    polyline       the route of a corridor
    pieces         its straight pieces, each in a region that is free of walls
    spline         one curve of position and time through those regions
    driving/       in place of those two, for a robot with limits or preferences
    trajectories   what is tried for a route, best first
    conic          the solver

Terms:

    piece           the way from one bend or target of the route to the next
    target          a key or an end: a set that the curve must meet
    span            one polynomial of the spline, and so one Bezier segment; a piece has a few
    nominal clock   the spline's parameter: about the time that the straight route takes
    scale           about the radius at which corners are rounded
"""

from agcs_planner.drake import import_drake

import_drake()
