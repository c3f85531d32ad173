# The node's defaults. A mission's own fields win over them. All can change at run time,
# but for map_file, frame_id and state_file.
/**:
  ros__parameters:
    map_file: ""              # A Nav2 map to serve, or a mission file to serve and plan.
    frame_id: map             # The frame of map_file, and of maps that name none.
    robot_radius: 0.0         # Metres, for missions that set no robot.radius.
    max_speed: 1.0            # Metres per second, for missions that set no limit.
    time_limit: 5.0           # Seconds for a plan or replan.
    method: search            # search or relaxation.
    gap: 0.001                # A plan within this fraction of the lower bound is optimal.
    time_weight: 0.0          # The cost of each second of a plan.
    smoothness_weight: 0.05   # A larger weight gives wider curves.
    order: 5                  # The order of the Bezier segments.
    continuity: 2             # Continuous derivatives; at most order - 1 are used.
    path_spacing: 0.05        # Maximum metres between poses of a path.
    track_progress: true      # Note keys, triggers and tokens as the robot passes them.
    pose_tolerance: 0.05      # Metres by which keys grow and zones shrink in tracking.
    lead_out: 0.25            # Metres too near a wall from which a robot is led out.
    free_threshold: 25        # Grid values below this many percent are free.
    unknown_is_free: false    # Plan through unknown cells of a grid.
    memory_limit: 8000        # Megabytes of address space for each worker.
    max_acceleration: 0.0     # Metres per second squared; 0 for no limit.
    max_turn_rate: 0.0        # Radians per second, for planar missions; 0 for no limit.
    margin: 0.0               # Metres of clearance to keep beyond the radius, where possible.
    key_depth: 0.0            # Metres to go into each key and goal region.
    base_frame: base_link     # The robot's frame in TF; empty to use no TF.
    state_file: ""            # Keeps the mission across restarts; empty for none.
    path_tolerance: 0.5       # Metres off its path from which a robot gets a new one; 0 for never.
    goal_tolerance: 0.3       # Metres short of the goal at which a stopped robot has reached it.
    goal_shift: 0.25          # Metres by which a goal may be moved off a wall.
    min_gain: 0.02            # The share of the cost that another route must save to replace this one.
    hear_goal_pose: true      # Take goals from goal_pose too, as Nav2's navigator does.
    pose_timeout: 1.5         # Seconds without TF or odometry until a stop; 0 for never.
    leaf_tolerance: 0.2       # Metres outside a door within which a costmap's marks can be its leaf.
    door_timeout: 30.0        # Seconds before a leaf after which its door is blocked; 0 for never.
    go_on_when_late: false    # If a window or the deadline cannot be met, go on to what can still be done.
