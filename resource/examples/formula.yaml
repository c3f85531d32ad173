# The rules as temporal logic.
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
  k1: {box: [[4.5, 5.6], [5.7, 6.6]]}
  k2: {box: [[7.9, 0.4], [8.9, 1.4]]}
doors:
  d1: {box: [[7, 2.5], [7.4, 4]]}
  d2: {box: [[9.5, 0], [9.8, 7]]}
formula: (k1 R !d1) & (!d2 U k2) & F goal
trajectory: {order: 1}
