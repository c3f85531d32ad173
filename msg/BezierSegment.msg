# One segment of a trajectory. Position and time are both Bezier curves of one parameter, which runs from 0 to 1.
geometry_msgs/Point[] control_points  # The control points of the position.
float64[] times                       # The control points of the time, in seconds after the trajectory's stamp.
