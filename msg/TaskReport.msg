# What became of one attempt at a task.
uint8 SUCCEEDED=0
uint8 FAILED=1
uint8 CANCELLED=2  # A pause, or the end of the run, stopped the task before it had finished.
uint8 UNKNOWN=3    # The task's server never said how the task ended.

string place       # The key or the door.
string task        # The task's name.
uint8 outcome
string message     # Why the task failed, or what its server said.
float64 time       # When the attempt began, in seconds on the mission's clock.
float64 duration
