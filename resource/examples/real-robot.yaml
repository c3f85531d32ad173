# A differential-drive robot: room to the walls, a stop at the shelf, and a wait for the lift.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 3.5], [7.4, 7]]}
    - {box: [[3, 0], [3.4, 2.9]]}
    - {box: [[3, 3.45], [3.4, 5.2]]}  # the gap below it leaves 2.5 cm on each side
robot: {radius: 0.25, max_speed: 0.5, max_acceleration: 0.5, max_turn_rate: 1, margin: 0.3, key_depth: 0.35}
start: [1, 3.2]
start_heading: 3.14
goal: [11, 5]
goal_heading: 0
deadline: 70
keys:
  shelf: {box: [[4.6, 0.1], [5.8, 1.3]], required: true, dwell: 5, heading: -1.57}
doors:
  lift: {box: [[7, 2.4], [7.4, 3.6]], window: [45, 60]}
