# A region that changes the rules when the robot enters it.
string name
geometry_msgs/Polygon region  # empty: only an event fires it
string[] obliges              # keys to visit after the last time in the trigger
string[] after                # triggers that must have fired first
