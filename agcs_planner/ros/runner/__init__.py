"""The ROS side of `execution.runner`, which carries a plan out on a robot.

client --RunMission--> mission_runner --> runner <--legs, tracking-- planner node
                       follow_legs ----->   |    --request, events-->
                                           nav2  --FollowPath--> Nav2's controller
"""
