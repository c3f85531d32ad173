"""The demo: a client of the planner node, with a simulated robot.

play --starts--> planner node <--map, request, alarm, odometry--> demo_node, with its simulator
  '--> recording, which draws what the node published
"""
