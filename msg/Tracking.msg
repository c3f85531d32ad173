# The active mission now, ten times a second.
std_msgs/Header header
string mission_id
uint8 phase             # see PlanStatus
string message          # why the mission is blocked
bool has_pose
geometry_msgs/Pose pose
Progress progress
string[] at_keys        # that the robot is in
string[] ready_keys     # those of them whose window, `after` and heading let them count now
string[] confirm        # keys that only an event collects
string next_key         # on the plan; empty if none is left
string next_door
float64 time_left       # seconds, at the plan's pace; 0 with no plan
float64 distance_left   # metres
string[] violations
bool has_requests       # some are being planned
float64 room_beyond     # free metres on the line from the robot past the next key's stop or the goal, if it is near
