# Variation 8: the alarm cannot be avoided, and locks the gate.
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
  override: {box: [[4.8, 5.6], [6.6, 6.6]]}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: override, armed_by: alarm}
triggers:
  alarm: {box: [[1.9, 0], [2.5, 7]]}
trajectory: {order: 1}
