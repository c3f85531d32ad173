# The active mission now, ten times a second.
std_msgs/Header header
string mission_id
uint8 phase             # see PlanStatus
string message          # why the mission is blocked
bool has_pose
geometry_msgs/Pose pose
Progress progress
string[] at_keys        # that the robot is in, and the places that the formula may send it to
string[] ready_keys     # those of them whose window, `after` and heading let them count now
string[] confirm        # keys that only an event collects
string next_key         # on the plan; empty if none is left
string next_door
float64 time_left       # seconds, at the plan's pace; 0 with no plan
float64 distance_left   # metres
string[] violations
bool has_requests       # some are being planned
float64 room_beyond     # free metres on the line from the robot past the next key's stop or the goal, if it is near
string[] wanted         # keys, and places of the formula, to which a visit would count now
bool must_last          # a G[a, b] or a stay of the formula has yet to run its time
