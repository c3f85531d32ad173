string method       # search or relaxation
float64 time_limit  # seconds
float64 gap         # a plan this close to the bound, as a fraction, is optimal
