# A door is a region that the robot may enter only under these conditions.
string name
geometry_msgs/Polygon region
string opens_with  # Key names, joined by &, | and brackets. An example is "a & (b | c)".
float64[] window   # Empty, or [opens, closes] in seconds from the start of the mission.
string armed_by    # The name of a trigger. The door is freely passable until this trigger has fired.
string takes       # The kind of token that the first passage through the door uses up.
float64 open_time  # The seconds for which the robot stands before the door, before each passage.
bool leaf_in_map   # If true, the map was made with this door shut. The map's cells inside the door are no wall.
string task        # What the robot asks for when it stands before the door. It has the same form as in Key.
