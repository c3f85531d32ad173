# The weights of the terms in a plan's cost.
float64 length      # The cost of each metre.
float64 time        # The cost of each second.
float64 smoothness  # The weight of the integral of the squared acceleration.
