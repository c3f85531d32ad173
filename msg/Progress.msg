# What has happened in a mission so far. The lists hold the names of keys, triggers and doors.
float64 time       # The seconds that have passed on the mission's clock.
string[] held      # The keys that the robot holds.
string[] fired     # The triggers that have fired.
string[] owed      # The keys that the robot must visit, again or for the first time.
string[] spent     # The keys whose token is used up.
string[] paid      # The doors that have taken their token.
string[] opened    # The doors that are passable, whatever their rules say.
string[] blocked   # The doors that are closed, whatever their rules say.
bool carry_over    # In a request: also add the last mission's progress, for the names that both missions have.
string formula     # The residual formula (what is left of the LTL formula), as Tracking reports it. It is "true" if
                   # nothing is left. It is empty before the formula has begun.
string[] dwelling  # The keys in which the robot has begun the dwell, and the doors before which it has stood.
float64[] dwelt    # For each name in `dwelling`, the seconds that the robot has stood there so far.
