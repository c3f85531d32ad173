# The robot stands: to turn, to dwell in a key, or to wait for a window.
float64 time      # seconds after the trajectory's stamp
float64 duration
geometry_msgs/Point position
float64 heading   # its key's, or else the one that it turns to; 0 outside the plane
string key        # that it stands in
string door       # that it waits for
