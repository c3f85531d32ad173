"""A mission under way, with no ROS: what maps, poses and events mean for it, and when it is planned anew.

    maps, poses, events, requests
                |
           Dispatcher ---------------> ActiveMission       its rules, `tracking/` of the robot, and its `course/`
                |                           ^
           Coordinator ---> Supervisor -----'              which request becomes active; when that one is replanned
                |            |    |    |
             Workshop <------'  Display  Store             given from outside, as are the Solver and the Clock
                |
             Solver                                        which calls `solving`, in one of the `workers/`

`runner/` is the other side: it takes plans and reports, and drives a controller.

All of it runs on one thread. The node gives it worker processes, publishers, a state file and the ROS clock; a test
gives it a made-up clock, and hands back answers when it likes.

Terms:

    request    a new mission. It becomes the active one once it is settled: planned, or proved impossible.
    replan     a new plan for the active mission, from where the robot is, with its progress
    look       a replan that publishes a path only if the old one no longer holds, or is outdone
    task       a request or a replan, for as long as it takes
    job        one attempt at a task by a solver
    revision   counts a mission's changes; the answer to a job of an earlier one is stale
    standing   the plan that was shown last
"""
