# 30 m of corridor, 0.75 m wide: room for the Magellan (0.4 m) to reach and hold its cruise speed.
version: 1
robot: magellan
world:
  size: [32, 2.05]
  corridor_width: 0.75
  corridors:
    - [[0.625, 1.025], [31.375, 1.025]]
start: [1.0, 1.025, 0]
goal: [31.0, 1.025, 0]
