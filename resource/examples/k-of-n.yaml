# Variation 2, Remark 7: any two of four samples.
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
  a: {box: [[0.5, 5.8], [1.5, 6.6]]}
  b: {box: [[4.5, 0.4], [5.5, 1.2]]}
  c: {box: [[8.5, 5], [9.5, 5.8]]}
  d: {box: [[10.5, 0.2], [11.5, 1]]}
collect: {at_least: 2, of: [a, b, c, d]}
trajectory: {order: 1}
