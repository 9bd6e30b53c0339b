# A TurtleBot3 as Nav2's stock parameters describe it.
base: unicycle
model: first_order
max_reverse_speed: 0.35
velocity_lag: 0.1
turn_lag: 0.1
