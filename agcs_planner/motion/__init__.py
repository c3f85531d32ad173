r"""Trajectory generation: from a corridor of convex sets to a timed trajectory. Drake solves the convex programs.

    corridor            route                  safe corridor             B-spline
    |  |   |            S--.                   +-----+--+                S-.
    S  |   |     ->         \          ->      |S--. |  |        ->         `.
       |   G                 `--G              +--+-`+-G|                     `--G
    convex sets         the best polyline      wide convex regions       a curve that stays in them

Start reading at `trajectories.py`. It chooses one of three generators, which share one interface.

    trajectories         the entry point, and the choice of a generator
    generator            the interface `TrajectoryGenerator`
    candidate            what a generator yields
    straight_generator   straight motion: the route itself is the trajectory
    spline_generator     smooth motion: one convex program finds the curve and its timing
    kinodynamic/         a robot with limits or preferences: elastic band, smoothing, time parameterization (TOPP)

The generators are built from these modules:

    polyline             the GCS convex restriction for straight motion (an SOCP), which gives the route
    safe_corridor        a convex free region around each straight section of the route
    b_spline             the knots of a B-spline over those sections, and its Bezier extraction
    spline               the GCS convex restriction for smooth motion (an SOCP with a quadratic cost)
    conic                the conic solver

A new kind of stop, for example one for a lift, touches these files:

1. `problem/service_times.py` and `problem/corridor.py` give a waypoint the time that the stop takes. The route and the
   lower bounds then include that time.
2. `trajectories.py`: `choose_generator` must choose the kinodynamic generator for a route with the stop. The other two
   generators only wait for windows and stays.
3. `kinodynamic/control_polyline.py`: the stop needs a `Vertex`. A waypoint that is a target is always an anchor vertex.
4. `kinodynamic/stops.py` has most of the work. `kinodynamic/door_stops.py` shows how to insert a stop's vertex.
   `find_rest_points` decides where the robot is at rest. `plan_stops` gives each `PlannedStop` its duration, heading
   and window.
5. `trajectory/stops.py` has `Stop`, the record in the result, which `PlannedStop.to_stop` fills in. If the stop is a
   hard rule, the verifier in `trajectory/` must check it too.

The timing code knows a stop only through its `PlannedStop` and its rest point. That code needs a change only for a new
kind of time constraint. Add such a constraint to both `kinodynamic/time_constraints.py` and `kinodynamic/straight.py`.
"""

from agcs_planner.drake import import_drake

import_drake()
