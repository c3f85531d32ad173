r"""Kinodynamic trajectory generation, for a robot with limits or preferences.

The limits are hard rules: acceleration, turn rate, and stops at keys and doors. The preferences are the clearance to
the walls (`margin`) and the depth in keys (`key_depth`). We first choose the path and then its timing (path-velocity
decomposition):

        route                  elastic band             smoothing                time parameterization
     S-.   ####             S-.    ####              S-.    ####              speed  ___      ____
        `--####                 \  ####                 \   ####                    /   \    /    \
          kk`--G               kKk-----G                 [K]------G             ___/     \__/      \_
     follows the wall,       keeps the margin,        a curve from each         as fast as the limits
     touches the key         goes into the key        stop to the next          and the windows allow

The modules, from the entry point down:

    generator               the entry point; it relaxes the route and the preferences if the robot is late
    control_polyline        the route as vertices that can be moved
    path_deformation        moves the vertices away from walls and into keys
    elastic_band            the quadratic program of one iteration of that deformation
    fallbacks               the settings with which one control polyline is tried
    stops                   where the robot stops, for how long, and when it may go on
    door_stops              where the robot stops before a door that must open
    straight                makes a trajectory of straight segments
    curved                  makes a smooth trajectory, with the modules below
    subpaths                the curves from each stop to the next
    smoothing               the convex program of one such curve
    velocity_profile        a first guess of the timing, and the subdivision of the curves
    time_parameterization   the timing along the curves (TOPP)
    time_constraints        the stops and the windows in that program
"""
