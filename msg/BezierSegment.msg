# Bezier control points of position and of time, over one parameter from 0 to 1.
geometry_msgs/Point[] control_points
float64[] times  # seconds after the trajectory's stamp
