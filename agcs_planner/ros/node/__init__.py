"""The planner node: the ROS side of a `Dispatcher`.

    inputs     maps, events, goals   --.                 .--> workers.Pool
    poses      TF, AMCL, odometry    ---+--> Dispatcher --+--> outputs     path, status, tracking, markers, diagnostics
    requests   service, action       --'                 '--> StateFile

`planner_node` makes these and hands each the few things that it uses. Everything runs on the executor's one thread,
inside a `Guard`, which turns any exception into a status.
"""
