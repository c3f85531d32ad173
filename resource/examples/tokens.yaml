# Keys that are used up: two turnstiles take two coins.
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
  coin1: {box: [[4.5, 5.6], [5.7, 6.6]], token: coin}
  coin2: {box: [[0.4, 0.4], [1.6, 1.4]], token: coin}
  coin3: {box: [[7.8, 0.3], [9, 1.3]], token: coin}
doors:
  first: {box: [[7, 2.5], [7.4, 4]], takes: coin}
  second: {box: [[9.5, 0], [9.8, 7]], takes: coin}
trajectory: {order: 1}
