# From rest to rest, continuous in velocity and acceleration.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 4], [7.4, 7]]}
    - {box: [[3, 2.6], [4.2, 4.4]]}
robot: {radius: 0.2, max_acceleration: 1, margin: 0.2, key_depth: 0.25}
start: [1, 3.2]
goal: [11, 3.2]
start_velocity: [0, 0]
goal_velocity: [0, 0]
keys:
  badge: {box: [[4.5, 5.6], [5.7, 6.6]]}
  parcel: {box: [[8.4, 0.4], [9.8, 1.4]], required: true}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: badge}
objective: {length: 1, time: 0.5, smoothness: 0.5}
trajectory: {order: 5, continuity: 2}
