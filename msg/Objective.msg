# Weights of the cost.
float64 length      # per metre
float64 time        # per second
float64 smoothness  # on the integral of the squared acceleration
