# At least this many of these keys are held at the goal.
uint32 at_least
string[] of
