# The planning method, and when it stops.
string method       # "search" or "relaxation".
float64 time_limit  # In seconds.
float64 gap         # A plan counts as optimal if its cost is within this fraction of the lower bound.
