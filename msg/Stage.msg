# A part of the path that a controller can drive in one go: it ends at the next key or stop, or at the goal.
nav_msgs/Path path  # its last pose has the yaw that the robot is to have there
float64 not_before  # seconds after the path's stamp; an earlier start could meet a window that is not yet open
string key          # that counts at its end
float64 dwell       # seconds for which the robot must stand there first; less if the dwell began before this path
string door         # that the robot waits for at its end
