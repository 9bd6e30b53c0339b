# A U-shaped trap across the way to the goal. Try it with --mode dwa too.
version: 1
robot: magellan
world:
  size: [12, 9]
  walls:
    - [[3.5, 3.5], [7.5, 3.5], [7.5, 5.5], [3.5, 5.5]]
start: [4.8, 4.5, 0]
goal: [10.5, 4.5]
