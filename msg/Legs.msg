# The standing path, split at the keys: leg i ends on key_order[i], and the last one at the goal.
std_msgs/Header header
nav_msgs/Path[] legs
string[] key_order
Stage[] stages  # the same path, split at the stops too
string mission_id
float64 clock   # the mission's time at the header's stamp
