# The same masses as a true rigid body: the model for the URDF, MuJoCo and real robots.
base: pendulum
model: pendulum_rigid
max_accel: 0.8
max_wheel_torque: 3.0
