# For a robot under Nav2; nav2.launch.py loads it. Its size and speed are those of Nav2's stock parameters: put your own
# in a file for agcs_params_file:=. planner.yaml lists the planner's other parameters.
/**/agcs_planner:
  ros__parameters:
    robot_radius: 0.22        # The true radius, as in the costmaps. The room beyond it is the margin.
    max_speed: 0.5            # No more than the controller really drives, or windows are planned too tightly.
    max_acceleration: 0.5
    max_turn_rate: 1.0
    margin: 0.3
    key_depth: 0.35           # More than the goal checker's xy_goal_tolerance, so that the robot stops inside a key.
    goal_tolerance: 0.3       # A little more than that, too.
    base_frame: base_link
    hear_goal_pose: false     # Nav2's navigator takes those goals. Ours come on agcs_planner/goal_pose.
    state_file: ""            # Name a file, and a mission outlasts a restart of the planner.

/**/mission_runner:
  ros__parameters:
    controller_id: ""         # Nav2's controller plugin; empty if it has only one.
    goal_checker_id: ""       # Its goal checker, likewise.
    progress_checker_id: ""   # Its progress checker, likewise; not on Humble.
    max_retries: 3            # New plans after failures at one place.
    retry_delay: 2.0          # Seconds of standing before each.
    blocked_timeout: 120.0    # Seconds without a plan before giving up; 0 for never.
    confirm_timeout: 0.0      # Seconds to wait in a key for its confirmation; 0 for ever.
    server_timeout: 60.0      # Seconds to wait for the planner or the controller to be there.
