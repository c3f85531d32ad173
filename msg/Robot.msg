# The robot's size, its hard limits and its preferences.
float64 radius                      # In metres.
float64 max_speed                   # In metres per second.
geometry_msgs/Polygon velocity_set  # A convex set of allowed velocities, with zero inside it.
float64 max_acceleration            # A hard limit, in metres per second squared.
float64 max_turn_rate               # A hard limit, in radians per second.
float64 margin                      # The clearance to keep in addition to the radius, in metres, where the map allows
                                    # it.
float64 key_depth                   # How far the robot drives into each key and into a goal region, in metres.
