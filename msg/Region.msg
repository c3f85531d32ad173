# A place with no rule of its own, for the formula.
string name
geometry_msgs/Polygon region
