# During a stop, the robot stays at one position. It turns on the spot, dwells in a key, or waits for a window.
float64 time     # When the stop begins, in seconds after the trajectory's stamp.
float64 duration
geometry_msgs/Point position
float64 heading  # The heading of the key, or else the heading that the robot turns to. It is 0 if the mission is not
                 # planar.
string key       # The key that the robot stands in.
string door      # The door that the robot waits for.
