# A map of polygons. The free space is the inside of the boundary, without the obstacles.
# Obstacles may overlap, touch each other, and reach outside the boundary.
std_msgs/Header header
geometry_msgs/Polygon boundary
geometry_msgs/Polygon[] obstacles
