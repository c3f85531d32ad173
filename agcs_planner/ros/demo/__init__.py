"""The demo: a mission runner with a simulated robot, beside the planner node.

play --starts--> planner node <--map, costmap, request, alarm, odometry, noisy fixes, TF--> demo_node
  '--> recording, which draws what the node published

demo_node        the scenario, with the runner. Its `story` gives the log and the pictures their titles.
simulator        the robot, in place of Nav2. `transforms` makes its TF.
door_simulator   the door's leaf, and the costmap that shows it
slow_service     the services that the tasks call
"""
