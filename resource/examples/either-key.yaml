# Variation 4: either key opens the gate, and a key may be concave.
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
  badge: {box: [[0.3, 5.8], [1.5, 6.7]]}
  desk: {polygon: [[3, 0.2], [6.5, 0.2], [6.5, 1.6], [5.8, 1.6], [5.8, 0.9], [3, 0.9]]}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: badge | desk}
trajectory: {order: 1}
