# Variation 3: pick, then scan, then pack, whatever would be shorter.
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
  pick: {box: [[5.2, 5.6], [6.4, 6.6]]}
  scan: {box: [[0.5, 0.4], [1.9, 1.4]], after: [pick]}
  pack: {box: [[9, 5.6], [10.4, 6.6]], after: [scan], required: true}
trajectory: {order: 1}
