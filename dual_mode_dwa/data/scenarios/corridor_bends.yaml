# Corridors 0.75 m wide, under twice the Magellan's width, with oblique bends.
version: 1
robot: magellan
world:
  size: [20, 9]
  resolution: 0.025
  corridor_width: 0.75
  corridors:
    - [[1, 1], [9, 1], [12, 2.5], [16, 2.5], [18.5, 4], [18.5, 6], [16, 7.5], [10, 7.5],
       [7, 6], [1, 6]]
start: [1.0, 1.0, 0]
goal: [1.2, 6.0, 3.14]
