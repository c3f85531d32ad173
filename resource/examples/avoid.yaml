# Always keep out of the pond, and wash after the mud.
map:
  bounds: {box: [[0, 0], [12, 7]]}
  obstacles:
    - {box: [[7, 0], [7.4, 2.5]]}
    - {box: [[7, 4], [7.4, 7]]}
robot: {radius: 0.2}
start: [1, 3.2]
goal: [11, 3.2]
regions:
  pond: {circle: {center: [3.6, 3], radius: 1.4}}
  mud: {box: [[6.2, 2.2], [8.2, 4.3]]}
  wash: {box: [[9, 5.4], [10.4, 6.6]]}
formula: G !pond & G (mud -> F wash)
trajectory: {order: 1}
