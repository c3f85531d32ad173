# Something happened that the active mission must take into account.
uint8 TRIGGER_FIRED=1
uint8 KEY_COLLECTED=2
uint8 KEY_LOST=3
uint8 DOOR_OPENED=4     # passable whatever its rules say
uint8 DOOR_BLOCKED=5    # shut whatever its rules say
uint8 DOOR_RESET=6      # back under its rules
uint8 VISIT_REQUIRED=7  # a known key, or a new one with its region
uint8 REPLAN=8
uint8 CANCEL=9          # end the mission
uint8 PAUSE=10          # hold it; its clock runs on
uint8 RESUME=11

std_msgs/Header header
uint8 type
string name
geometry_msgs/Polygon region  # for VISIT_REQUIRED with a new name
string mission_id             # if set, the event is for that mission alone
