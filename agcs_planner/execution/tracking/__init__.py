"""Works out from the robot's poses what the robot has done.

TF, AMCL, odometry --> locating --> pose --> tracker --> progress, violations, arrival
                                             |     |
                                    pose_history  dwelling
"""
