# Variation 5: the gate needs the card and one of two codes.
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
  card: {box: [[4.5, 5.6], [5.7, 6.6]]}
  code_a: {box: [[0.3, 5.4], [1.7, 6.4]]}
  code_b: {box: [[5, 0.3], [6.4, 1.2]]}
doors:
  gate: {box: [[7, 2.5], [7.4, 4]], opens_with: card & (code_a | code_b)}
trajectory: {order: 1}
