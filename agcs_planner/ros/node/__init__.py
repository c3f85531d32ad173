"""The planner node: the ROS side of a `Dispatcher`.

    inputs     topics            --.                 .--> workers.Pool
    requests   service, action   ---+--> Dispatcher --+
    parameters                   --'                 '--> outputs     path, status, markers, diagnostics

`planner_node` makes these and hands each the few things that it uses. Everything runs on the executor's one thread,
inside a `Guard`, which turns any exception into a status.
"""
