# The paper's two-wheeled inverted pendulum, with its equations as printed.
model: pendulum
radius: 0.15
max_speed: 1.1
cruise_speed: 1.0
max_accel: 0.6
max_turn_rate: 1.5
max_turn_accel: 2.0
max_lateral_accel: 1.0
max_wheel_torque: 60.0  # the printed yaw equation needs 17 N·m a wheel for each rad/s²
period: 0.1
horizon: 2.5
epsilon: 0.3
tracking_gain: 1.0
