# Variation 7: catch the early parcel, then wait for the gate.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 4], [7.4, 7]]}
    - {box: [[3, 2.6], [4.2, 4.4]]}
robot: {radius: 0.2}
start: [1, 3.2]
goal: [11, 3.2]
keys:
  early: {box: [[4.5, 5.6], [6.5, 6.6]], required: true, window: [0, 6]}
  late: {box: [[0.5, 0.4], [2.7, 1.4]], required: true, window: [8, 20]}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], window: [20, 25]}
objective: {length: 1, time: 0.1}
trajectory: {order: 1}
