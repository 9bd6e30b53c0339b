# Corridors 0.75 m wide, with square corners and two side passages that lead nowhere.
version: 1
robot: magellan
world:
  size: [16, 9]
  corridor_width: 0.75
  corridors:
    - [[1.025, 1.025], [9.025, 1.025], [9.025, 4.525], [3.025, 4.525], [3.025, 8.025],
       [15.025, 8.025], [15.025, 2.025]]
    - [[9.025, 1.025], [12.025, 1.025]]
    - [[7.025, 4.525], [7.025, 6.525]]
start: [1.025, 1.025, 0]
goal: [15.025, 2.225, -1.57]
