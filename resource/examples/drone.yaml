# A drone in a two-storey building: three keys, a hatch between the floors, and 24 obstacles.
map:
  bounds: {box: [[0, 0, 0], [16, 10, 6.2]]}
  obstacles:
    # The floor between the storeys, round the hatch
    - {box: [[0, 0, 3], [12.5, 10, 3.2]]}
    - {box: [[14.5, 0, 3], [16, 10, 3.2]]}
    - {box: [[12.5, 0, 3], [14.5, 6.5, 3.2]]}
    - {box: [[12.5, 8.5, 3], [14.5, 10, 3.2]]}
    # Ground floor: two walls, each with a doorway
    - {box: [[5, 0, 0], [5.2, 6.5, 3]]}
    - {box: [[5, 8, 0], [5.2, 10, 3]]}
    - {box: [[5, 6.5, 2.2], [5.2, 8, 3]]}
    - {box: [[11, 0, 0], [11.2, 2, 3]]}
    - {box: [[11, 3.5, 0], [11.2, 10, 3]]}
    - {box: [[11, 2, 2.2], [11.2, 3.5, 3]]}
    # Ground floor: a desk, shelves, a pillar and a ramp
    - {box: [[1.5, 4, 0], [3.5, 5, 0.8]]}
    - {box: [[7, 3.5, 0], [7.8, 8, 2]]}
    - {box: [[9, 5, 0], [9.8, 10, 2]]}
    - {box: [[13, 4, 0], [13.6, 4.6, 3]]}
    - {halfspaces: {A: [[-1, 0, 2], [1, 0, 0], [0, -1, 0], [0, 1, 0], [0, 0, -1]], b: [-13.5, 16, 0, 2, 0]}}
    # Upper floor: a wall with a window, and one with a doorway
    - {box: [[10, 0, 3.2], [10.2, 2, 6.2]]}
    - {box: [[10, 4, 3.2], [10.2, 10, 6.2]]}
    - {box: [[10, 2, 3.2], [10.2, 4, 4.2]]}
    - {box: [[10, 2, 5.6], [10.2, 4, 6.2]]}
    - {box: [[4, 0, 3.2], [4.2, 7, 6.2]]}
    - {box: [[4, 8.5, 3.2], [4.2, 10, 6.2]]}
    - {box: [[4, 7, 5.4], [4.2, 8.5, 6.2]]}
    # Upper floor: a cabinet and a table
    - {box: [[6.5, 4, 3.2], [7.5, 6, 5.2]]}
    - {box: [[1, 3.5, 3.2], [3, 5, 4]]}
robot: {radius: 0.2, max_speed: 1.5, max_acceleration: 2, margin: 0.2, key_depth: 0.2}
start: [1, 1, 0.5]
goal: [1.5, 1.5, 4]
start_velocity: [0, 0, 0]
goal_velocity: [0, 0, 0]
keys:
  card: {box: [[0.5, 8.5, 1.2], [1.5, 9.5, 2]]}
  lever: {box: [[6, 0.3, 1.8], [7, 1, 2.6]]}
  code: {box: [[14.5, 8.8, 5], [15.5, 9.8, 5.8]]}
doors:
  lab: {box: [[5, 6.5, 0], [5.2, 8, 2.2]], opens_with: card}
  hatch: {box: [[12.5, 6.5, 3], [14.5, 8.5, 3.2]], opens_with: lever}
  vault: {box: [[4, 7, 3.2], [4.2, 8.5, 5.4]], opens_with: code}
objective: {length: 1, time: 0.1, smoothness: 0.02}
trajectory: {order: 5, continuity: 2}
