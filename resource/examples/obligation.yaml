# Variation 8, equation 23: wash after the spill.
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
  wash: {box: [[9, 5.4], [10.4, 6.4]]}
triggers:
  spill: {circle: {center: [7.2, 3.25], radius: 1}, obliges: [wash]}
trajectory: {order: 1}
