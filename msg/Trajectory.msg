# The trajectory of a plan. It has no segments if there is no valid plan.
std_msgs/Header header
BezierSegment[] segments
Stop[] stops
