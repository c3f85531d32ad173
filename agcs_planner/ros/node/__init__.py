"""The planner node: the ROS side of a `Dispatcher`.

    inputs     maps, events, goals   --.                 .--> workers.Pool
    masks      costmap, site's mask  --+                 +--> keepout     the mask for Nav2's KeepoutFilter
    poses      TF, AMCL, odometry    --+--> Dispatcher --+--> outputs     path, status, tracking, markers, diagnostics
    requests   service, action       --'                 '--> StateFile

`planner_node` creates these parts and connects them. All callbacks run on the executor's one thread. They run inside
a `Guard`, which turns any exception into a status.
"""
