# The form of the trajectory.
uint32 order       # The order of each Bezier segment.
uint32 continuity  # The number of derivatives that are continuous.
