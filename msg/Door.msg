# A region that the robot may enter only under these conditions.
string name
geometry_msgs/Polygon region
string opens_with  # key names joined by &, | and brackets
float64[] window   # empty, or [opens, closes] in seconds from the start of the mission
string armed_by    # the door is freely passable until this trigger has fired
string takes       # the kind of token that the first passage uses up
