# A key is a region that the robot visits with its centre.
string name
geometry_msgs/Polygon region  # A polygon with one vertex is a point.
bool required                 # If true, the robot must hold this key at the goal.
string[] after                # The keys that the robot must hold before this key counts.
float64[] window              # Empty, or [opens, closes] in seconds from the start of the mission.
string token                  # The kind of token that the key gives. It gives one token, once.
float64 dwell                 # The seconds for which the robot must stand in the key.
float64 heading               # In radians. The robot stops in the key and faces this direction.
bool has_heading              # Set this for a heading of exactly 0, which would otherwise count as not set.
string task                   # The work that the robot does in the key. This is a name such as "pick", or a YAML mapping
                              # such as "{name: pick, item: 3}".
