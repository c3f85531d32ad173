uint32 order       # of each Bezier segment
uint32 continuity  # how many derivatives are continuous
