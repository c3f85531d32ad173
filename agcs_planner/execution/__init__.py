"""A mission under way, with no ROS: what maps, poses and events mean for it, and when it is planned anew.

    maps, poses, events, requests
                |
           Dispatcher ------> ActiveMission      where the robot is, and what has happened
                |                   ^
           Coordinator -------------'            what is planned when, and which answers still count
             |      |
          Solver  Display                        given from outside, as is the Clock

All of it runs on one thread. The node gives it worker processes, publishers and the ROS clock; a test gives it a
made-up clock, and hands back answers when it likes.

Terms:

    request    a new mission. It becomes the active one once it is settled: planned, or proved impossible.
    replan     a new plan for the active mission, from where the robot is, with its progress
    task       a request or a replan, for as long as it takes
    job        one attempt at a task by a solver
    revision   counts a mission's changes; the answer to a job of an earlier one is stale
    standing   the plan that was shown last
"""
