# The demo: a maze that the Magellan has never seen, with dead ends on the direct line.
version: 1
robot: magellan
world:
  size: [14, 9]
  walls:
    - [[2, 0], [2, 5]]
    - [[0, 7], [4, 7], [4, 2]]
    - [[6, 0], [6, 4.5], [8, 4.5]]
    - [[4, 7], [8, 7]]
    - [[8, 2], [10, 2], [10, 9]]
    - [[12, 0], [12, 4]]
    - [[12, 6], [12, 9]]
  discs: [[11.0, 1.0, 0.15], [6.0, 5.8, 0.2]]
  boxes: [[13.3, 4.6, 14, 5.4]]
start: [1.0, 1.0, 1.57]
goal: [13.0, 8.0, 1.57]
