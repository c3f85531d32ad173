"""The ROS 2 interface. No other package imports ROS. This one connects the mission logic in `execution` to topics.

topics, service, action --> node --> execution
                             ^           |
                             '-----------'         everything in and out goes through `convert`

convert/   converts between ROS messages and our own types
node/      the planner node
runner/    a client that drives a plan through Nav2's controller
demo/      a client with a simulated robot

These programs share the modules `running`, `local`, `launching`, `clocks`, `parameters` and `qos`.
"""
