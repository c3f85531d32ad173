# Free space is the boundary less the obstacles, which may overlap, touch and stick out.
std_msgs/Header header
geometry_msgs/Polygon boundary
geometry_msgs/Polygon[] obstacles
