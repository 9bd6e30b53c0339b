# The ideal unicycle, which does at once what it is told, within Nav2's stock limits.
model: unicycle
radius: 0.22
max_speed: 0.5
max_accel: 2.5
max_turn_rate: 1.9
max_turn_accel: 3.2
