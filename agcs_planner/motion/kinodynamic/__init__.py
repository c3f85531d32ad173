r"""A route made fit for a real robot: room to the walls, depth in keys, stops, and limits on acceleration and turning.

        route                  shaped                   runs                     paced
     S-.   ####             S-.    ####              S-.    ####              speed  ___      ____
        `--####                 \  ####                 \   ####                    /   \    /    \
          kk`--G               kKk-----G                 [K]------G             ___/     \__/      \_
     hugs the wall,          keeps the margin,        a curve from each         as fast as the limits
     touches the key         goes into the key        halt to the next          and the windows allow

    course     the route as joints
    shaping    moves the joints away from walls and into keys, in rounds of `band`
    halts      where the robot stops, for how long, and when it may go on
    runs       the curves between halts, each from the program in `rounding`
    pacing     the times along those curves; `profile` prepares them for it, and `clockwork` keeps the windows
    curved     puts the last three together
    straight   in place of that, for trajectories of straight pieces
    attempts   the manners in which a course is tried
    giving_way what changes about the course when the robot is late in all of them; the way in

Terms:

    joint    a point of the course. An anchor is one that stands for a waypoint: a key, an end, or a zone's border.
    room     the distance from the robot's body to the nearest wall or avoided zone
    place    the joints that lie on one spot
    halt     a place at which the robot comes to rest
    stand    what the robot does for one joint of a place: turn, wait, dwell. One that takes time is a stop.
    run      the curve from one halt to the next
    pace     seconds of real time for each second of a curve's nominal clock
"""
