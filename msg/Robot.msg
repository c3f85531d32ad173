float64 radius                      # metres
float64 max_speed                   # metres per second
geometry_msgs/Polygon velocity_set  # a convex set of velocities around zero
float64 max_acceleration            # metres per second squared: a hard limit
float64 max_turn_rate               # radians per second: a hard limit
float64 margin                      # metres of room to keep beyond the radius, where there is room
float64 key_depth                   # metres to go into each key and goal region
