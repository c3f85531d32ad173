float64 radius                      # metres
float64 max_speed                   # metres per second
geometry_msgs/Polygon velocity_set  # a convex set of velocities around zero
