# Parameters for a robot that runs Nav2. nav2.launch.py loads this file.
# The robot's size and speed here are those of Nav2's stock parameters. Put your own values in another file, and pass
# that file as agcs_params_file:=. planner.yaml lists the planner's other parameters.
/**/agcs_planner:
  ros__parameters:
    robot_radius: 0.22        # The robot's true radius, as in the costmaps. Use margin for additional clearance.
    max_speed: 0.5            # Do not exceed the speed that the controller really drives, or the robot misses windows.
    max_acceleration: 0.5
    max_turn_rate: 1.0
    margin: 0.3
    key_depth: 0.35           # Keep this above the goal checker's xy_goal_tolerance, so the robot stops inside a key.
    goal_tolerance: 0.3       # Keep this a little above xy_goal_tolerance too.
    base_frame: base_link
    hear_goal_pose: false     # Nav2's navigator takes goal_pose. The planner takes agcs_planner/goal_pose.
    state_file: ""            # If you name a file here, a mission survives a restart of the planner.
    door_timeout: 30.0        # A door whose leaf stays shut for this many seconds is blocked.
    go_on_when_late: false    # If true, a robot that is too late for something goes on to what it can still do.

/**/mission_runner:
  ros__parameters:
    controller_id: ""         # The name of Nav2's controller plugin. Leave it empty if Nav2 has only one.
    goal_checker_id: ""       # The name of Nav2's goal checker. Leave it empty if Nav2 has only one.
    progress_checker_id: ""   # The same for Nav2's progress checker. Humble does not support this choice.
    path_handler_id: ""       # The same for Nav2's path handler. Only Lyrical and later have one.
    max_retries: 3            # How many recoveries the runner tries after the controller fails at one position.
    retry_delay: 2.0          # The seconds for which the robot stands in each step of a recovery.
    blocked_timeout: 120.0    # The runner gives up after this many seconds without a plan or progress. 0 means never.
    confirm_timeout: 0.0      # The seconds that the robot waits in a key for its confirmation. 0 means no timeout.
    server_timeout: 60.0      # The seconds that the runner waits for the planner or the controller to be available.

    # What the task names of a mission call. A mission can call nothing else. See docs/tasks.md.
    tasks:
      dock:                   # Nav2's docking server, from Jazzy on. To forbid a task, set its action to "".
        action: dock_robot
        type: nav2_msgs/action/DockRobot
        timeout: 300.0
      undock:
        action: undock_robot
        type: nav2_msgs/action/UndockRobot
        timeout: 60.0
      # rmf_door:             # This task lets a mission open any door of Open-RMF.
      #   rmf_door: ""        # The argument door_name names the door. By default, it is the name of the mission's door.
      #   timeout: 30.0
