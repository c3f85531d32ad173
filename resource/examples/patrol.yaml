# Two rounds past both posts, five seconds in the yard, and home.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 4], [7.4, 7]]}
robot: {radius: 0.2}
start: [1, 3.2]
goal: start
regions:
  west: {box: [[2.4, 5.6], [3.6, 6.6]]}
  east: {box: [[9.6, 0.4], [10.8, 1.4]]}
  yard: {box: [[2.6, 0.4], [5.6, 1.8]]}
formula: F (west & F (east & F (west & F east))) & F G[0, 5] yard
objective: {length: 1, time: 1}
trajectory: {order: 1}
