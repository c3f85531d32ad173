"""Clients that carry a plan out on a Nav2 robot.

planner node  --legs-->  follow_legs  --FollowPath-->  Nav2's controller
             <--events--
"""
