# No segments: no valid plan stands.
std_msgs/Header header
BezierSegment[] segments
Stop[] stops
