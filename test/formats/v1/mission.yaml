# Every field of format version 1. Released files must go on opening: add to this folder, never edit it.
version: 1
map:
  bounds: {box: [[0, 0], [12, 8]]}
  tolerance: 0.02
  unknown: obstacle
  obstacles:
    - {polygon: [[6, 0], [6.5, 0], [6.5, 3], [6, 3]]}
    - {halfspaces: {A: [[-1, 0], [1, 0], [0, -1]], b: [-6, 6.5, -5]}}
    - {polygon: [[2, 5], [4, 5], [4, 7], [2, 7]], holes: [[[2.5, 5.5], [3.5, 5.5], [3, 6.5]]]}
    - {circle: {center: [3, 3], radius: 0.4}}
robot: {radius: 0.2, max_speed: 1, velocity_set: {box: [[-1, -0.9], [1, 0.9]]}}
start: [1, 4]
goal: {box: [[11, 3], [12, 5]]}
start_velocity: [0.2, 0]
goal_velocity: [0, 0]
keys:
  badge: {box: [[2, 1], [3, 2]]}
  parcel: {hull: [[8, 6], [9, 6], [8.5, 7]], required: true, after: [badge], window: [0, 60]}
  coin: {point: [1, 2], token: small}
  wash: {circle: {center: [10.7, 2], radius: 0.5}}
doors:
  gate: {box: [[6, 3], [6.5, 5]], opens_with: badge & (parcel | coin), window: [5, 90], armed_by: alarm}
  turnstile: {box: [[9.5, 0], [9.8, 8]], takes: small}
triggers:
  alarm: {box: [[4.6, 0], [5, 8]]}
  spill: {obliges: [badge], after: [alarm]}
collect: {at_least: 1, of: [badge, coin]}
formula: G (alarm -> F wash)
objective: {length: 1, time: 0.1, smoothness: 0.05}
trajectory: {order: 3, continuity: 1}
solver: {method: search, time_limit: 60, gap: 0.02}
