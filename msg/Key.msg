# A region that the robot's centre visits.
string name
geometry_msgs/Polygon region  # one vertex for a point
bool required                 # must be held at the goal
string[] after                # keys that must be held first
float64[] window              # empty, or [opens, closes] in seconds from the start of the mission
string token                  # the kind of token that it gives, once
