# One of the shelves and one of the chargers, or else only the depot.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 4], [7.4, 7]]}
robot: {radius: 0.2}
start: [1, 3.2]
goal: [11, 3.2]
regions:
  shelf1: {box: [[0.4, 5.8], [1.6, 6.6]]}
  shelf2: {box: [[3.8, 1], [5, 1.8]]}
  charger1: {box: [[8.8, 4.4], [9.8, 5.2]]}
  charger2: {box: [[5.6, 5.8], [6.6, 6.6]]}
  depot: {box: [[7.7, 6], [9, 6.8]]}
formula: (F (shelf1 | shelf2) & F (charger1 | charger2)) | F depot
trajectory: {order: 1}
