# A region that the robot's centre visits.
string name
geometry_msgs/Polygon region  # one vertex for a point
bool required                 # must be held at the goal
string[] after                # keys that must be held first
float64[] window              # empty, or [opens, closes] in seconds from the start of the mission
string token                  # the kind of token that it gives, once
float64 dwell                 # seconds for which the robot must stand in it
float64 heading               # radians: the robot stops in it and faces this way
bool has_heading              # needed only for a heading of exactly 0
