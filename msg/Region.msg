# A named region that the formula can refer to. It has no rule of its own.
string name
geometry_msgs/Polygon region
