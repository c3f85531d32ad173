# Doors that take time to open, and work at a key. The far door is quicker, although the way through it is longer.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 1.2]]}
    - {box: [[7, 2.6], [7.4, 4.4]]}
    - {box: [[7, 5.8], [7.4, 7]]}
robot: {radius: 0.2, margin: 0.3, key_depth: 0.3}
start: [1, 3.2]
goal: [11, 2]
keys:
  shelf: {box: [[2.6, 0.8], [3.8, 1.8]], required: true, dwell: 5, task: {name: pick, item: 3}}
doors:
  shutter: {box: [[7, 1.2], [7.4, 2.6]], open_time: 12}
  gate: {box: [[7, 4.4], [7.4, 5.8]], open_time: 3, task: open_gate}
objective: {length: 0, time: 1}
