# An event tells the planner about something that the active mission must take into account.
uint8 TRIGGER_FIRED=1
uint8 KEY_COLLECTED=2
uint8 KEY_LOST=3
uint8 DOOR_OPENED=4           # The door is passable, whatever its rules say.
uint8 DOOR_BLOCKED=5          # The door is closed, whatever its rules say.
uint8 DOOR_RESET=6            # The door follows its rules again.
uint8 VISIT_REQUIRED=7        # The robot must visit a known key, or a new key that `region` describes.
uint8 REPLAN=8
uint8 CANCEL=9                # End the mission.
uint8 PAUSE=10                # Pause the mission. The mission's clock keeps running.
uint8 RESUME=11
uint8 TASK_STARTED=12         # The task of this key or door is about to start. The planner saves that fact.
uint8 TASK_ENDED=13           # That task is not running, and it may be started again.
uint8 KEY_SKIPPED=14          # Go on without this key. If the mission needs the key, that is a violation.
uint8 KEY_POSTPONED=15        # Visit the plan's other keys first, and this key no sooner than after `delay`.

std_msgs/Header header
uint8 type
string name
geometry_msgs/Polygon region  # The region of the new key, for VISIT_REQUIRED with a new name.
string mission_id             # If this is set, the event applies only to the mission with this id.
float64 delay                 # In seconds, for KEY_POSTPONED.
