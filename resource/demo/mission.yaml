# The demo's mission. Its map, map.yaml, reaches the planner on the map topic.
# The demo's runner has parameters that say which service each task calls.
robot: {radius: 0.25, max_speed: 2, max_acceleration: 3, max_turn_rate: 4, margin: 0.3, key_depth: 0.45}
start: [1.2, 1.4]
goal: [18.4, 2]
keys:
  parcel: {box: [[2.2, 7], [3.4, 8]], required: true, dwell: 1, task: pick}
  badge: {box: [[10.6, 9.8], [11.8, 10.8]]}
doors:
  fire_door: {box: [[13.9, 4.6], [14.3, 6.4]], opens_with: badge, armed_by: alarm, open_time: 1, task: open_door}
triggers:
  alarm: {}  # no shape: only an event fires it
objective: {smoothness: 0.1}
