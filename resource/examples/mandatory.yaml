# Variation 1: a required key is fetched although no door needs it.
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
  badge: {box: [[4.5, 5.6], [5.7, 6.6]]}
  parcel: {box: [[8.4, 0.4], [9.8, 1.4]], required: true}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: badge}
trajectory: {order: 1}
