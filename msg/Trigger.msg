# A trigger is a region that changes the rules when the robot enters it.
string name
geometry_msgs/Polygon region  # If this is empty, only an event fires the trigger.
string[] obliges              # The keys that the robot must visit after it was last in the trigger.
string[] after                # The triggers that must have fired before this trigger can fire.
