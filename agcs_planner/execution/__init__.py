"""Mission execution without ROS: what maps, poses and events mean for a mission, and when it is replanned.

    maps, poses, events, requests
                |
                v           inputs
           Dispatcher  ---------------->  MissionStateMachine     one for each mission, in `lifecycle/`
            |   |   |  <----------------          |
            v   v   v      commands         MissionRecord         uses `tracking/` and `path_tracking/`
       Solver Display Store

The `Dispatcher` passes each input to the state machines, and carries out the commands that they return. It reaches
the outside only through the interfaces in `ports`. The node's `Solver` calls `solving` in one of the `workers/`.

`runner/` is the client side. It receives plans and reports, and drives a controller.

The dispatcher and the state machines run on one thread. The node provides worker processes, publishers, a state file
and the ROS clock. A test provides a simulated clock, and decides when each response of the solver arrives.
"""
