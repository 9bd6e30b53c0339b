# The inverted pendulum tours four waypoints of a furnished hall at up to 1 m/s.
version: 1
robot: pendulum
world:
  size: [16, 11]
  walls:
    - [[8, 0], [8, 1.5]]
    - [[8, 3.2], [8, 7.6]]
    - [[8, 9.3], [8, 11]]
  boxes: [[3, 4, 5.5, 7], [10.5, 4.5, 13, 6.5]]
  discs: [[5, 1.6, 0.3], [11.5, 2.6, 0.3], [11.5, 8.8, 0.4], [4.5, 9.2, 0.3]]
start: [1.5, 1.5, 0]
waypoints: [[14.3, 2.0], [14.3, 9.0], [6.5, 8.4], [1.6, 9.0]]
goal: [1.5, 3.0, -1.57]
