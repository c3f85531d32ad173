"""The demo: a mission runner with a simulated robot, beside the planner node.

play --starts--> planner node <--map, request, alarm, odometry, noisy fixes, TF--> demo_node, with its simulator
  '--> recording, which draws what the node published
"""
