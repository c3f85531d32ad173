# The current state of the active mission. The planner publishes it ten times a second.
std_msgs/Header header
string mission_id
uint8 phase            # One of the phases in PlanStatus.
string message         # Why the mission is blocked.
bool has_pose
geometry_msgs/Pose pose
Progress progress
string[] at_keys       # The keys that the robot is in. This includes the places that the formula may send the robot to.
string[] ready_keys    # Those of `at_keys` whose window, `after` and heading allow them to count now.
string[] confirm       # The keys that count only when a KEY_COLLECTED event arrives.
string next_key        # The next key on the plan. It is empty if no key is left.
string next_door
float64 time_left      # In seconds, at the planned speed. It is 0 if there is no plan.
float64 distance_left  # In metres.
string[] violations
bool has_requests      # True while the planner is working on a request.
float64 room_beyond    # Take the line from the robot through its stop in the next key, or through the goal. This is how
                       # many metres of the line are free beyond that point. It is 0 unless the robot is near the point.
string[] wanted        # The keys, and the places of the formula, for which a visit would count now.
bool must_last         # True while the time of a G[a, b] or of a stay in the formula is not over yet.
string reason          # The word for why the mission is blocked, as in PlanStatus.
string[] task_places   # The keys and the doors that have a task.
string[] tasks         # For each name in `task_places`, its task. It has the same form as in Key.
string[] started_tasks # The keys and the doors whose task has started, and is not known to have ended.
string[] skipped       # The keys that the mission goes on without.
string[] at_doors      # The doors that the robot's body is in, or almost in. Such a door must not shut.
string[] doors_ahead   # The doors that the path leads through within the next few metres.
float64 door_distance  # The metres along the path until the robot's body enters `next_door`, or touches its leaf.
bool has_leaf          # True while the costmap shows a leaf across the path through `next_door`.
float64 room_behind    # The metres that the robot may back up without entering a wall, a shut door or an avoided region.
