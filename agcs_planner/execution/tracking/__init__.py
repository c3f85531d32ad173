"""From what is heard of the robot to what it has done.

    TF, AMCL, odometry --> locating --> pose --> tracker --> progress, violations, arrival
                                                 |     |
                                              trail   dwelling

Terms:

    fix        a pose in the map's frame from a localiser. AMCL gives one only after 0.25 m or 0.2 rad.
    sighting   a pose, with its time on the mission's `clock`
    jump       a step between two sightings that was not driven, but is a relocalisation. It crosses nothing.
    silence    a time with no sighting. From a source that measures no velocity, it means that the robot stands.
    stream     TF, or odometry that keeps coming. Its silence is a fault, and after `pose_timeout` the pose is stale.
"""
