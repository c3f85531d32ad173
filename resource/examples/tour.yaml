# Variation 2: a closed tour through every region, from a start that the planner picks.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {polygon: [[4, 2.5], [8, 2], [7.5, 4.5], [5, 4.6]]}
start: {box: [[0.5, 2.5], [2, 4.5]]}
goal: start
keys:
  north: {circle: {center: [5, 6.2], radius: 0.6}, required: true}
  east: {hull: [[10, 5], [11.5, 4], [11.5, 6.5]], required: true}
  corner: {box: [[10, 0.3], [11.5, 1.3]], required: true}
  south: {point: [4.5, 0.8], required: true}
trajectory: {order: 1}
