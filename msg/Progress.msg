# How far a mission has come, by the names of its regions.
float64 time      # seconds of its clock that have passed
string[] held     # keys
string[] fired    # triggers
string[] owed     # keys that must be visited, again or for the first time
string[] spent    # keys whose token is used up
string[] paid     # doors that have had their token
string[] opened   # doors that are passable whatever their rules say
string[] blocked  # doors that are shut whatever their rules say
bool carry_over   # in a request: add the last mission's names, as far as this one has them too
string formula    # what is left of the formula, as Tracking gives it: "true" if nothing, and empty before it has begun
string[] dwelling # keys in which the robot stands, with their dwell begun
float64[] dwelt   # for each of those: the seconds that it has stood so far
