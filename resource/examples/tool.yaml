# Variation 6: one tool opens two doors.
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
  cutter: {box: [[4.5, 0.4], [5.9, 1.4]]}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: cutter}
  fence: {box: [[9.3, 0], [9.6, 7]], opens_with: cutter}
trajectory: {order: 1}
