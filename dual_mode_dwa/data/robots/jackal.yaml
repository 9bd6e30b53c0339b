# Clearpath Jackal, as in the BARN challenge.
model: first_order
footprint: [[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]
max_speed: 2.0
max_accel: 4.0
max_turn_rate: 3.0
max_turn_accel: 8.0
max_lateral_accel: 3.0
velocity_lag: 0.1
turn_lag: 0.1
laser_beams: 720
laser_fov: 4.71238898038469
laser_offset: 0.055
horizon: 1.5
epsilon: 0.35
