"""The only part that imports ROS. The mission logic is in `execution`; this connects it to topics.

topics, service, action --> node --> execution
                             ^           |
                             '-----------'         everything in and out goes through `convert`

convert/   between messages and our own types
node/      the planner node
runner/    a client that drives a plan through Nav2's controller
demo/      a client with a simulated robot
running, local, qos   what these programs share
"""
