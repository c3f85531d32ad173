# A stage is a part of the path that a controller can drive without a stop.
# It ends at the next key, at the next stop, or at the goal.
nav_msgs/Path path  # The last pose has the yaw that the robot must have there.
float64 not_before  # The earliest start, in seconds after the path's stamp. With an earlier start, the robot could
                    # arrive before a window opens.
string key          # The key that counts at the end of the stage.
float64 dwell       # The seconds for which the robot must stand there before the key counts. If the dwell began before
                    # this path, this is what is left of it.
string door         # The door that the robot waits for at the end of the stage.
float64 open_time   # The seconds for which the robot must stand there while that door opens. If the robot began to stand
                    # before this path, this is what is left of the door's open_time.
