# The path of the current plan, split at the keys. Leg i ends in key_order[i]. The last leg ends at the goal.
std_msgs/Header header
nav_msgs/Path[] legs
string[] key_order
Stage[] stages  # The same path, split at the keys and also at the stops.
string mission_id
float64 clock   # The time on the mission's clock at the header's stamp, in seconds.
