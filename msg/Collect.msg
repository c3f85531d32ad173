# At the goal, the robot must hold at least `at_least` of the keys in `of`.
uint32 at_least
string[] of
