"""A robot's URDF and a world, as one MuJoCo model."""

import math
from typing import Any

import mujoco

from ..hardware.description import WHEEL_JOINTS
from .walls import WALL_HEIGHT, wall_boxes
from .world import World

SCENERY = 1  # the group of geoms that the laser sees; the robot's are in group 0
SERVO_GAIN = 4.0  # N·m per rad/s: a wheel follows its set speed within about 10 ms
SERVO_INERTIA = 0.01  # kg·m², of a geared rotor; it keeps the servo stable in mid-air
CONTACT_TIME = 0.005  # s: hard tyres on a hard floor, as stiff as the time step allows
_KEEP_FRAMES = '<mujoco><compiler fusestatic="false" discardvisual="true"/></mujoco></robot>'


def build_scene(urdf: str, world: World, servos: bool, extra_mass: float = 0.0) -> Any:
    """Return the MjModel. Its two controls are wheel speeds with `servos`, and else torques."""
    spec = mujoco.MjSpec.from_string(urdf.replace("</robot>", _KEEP_FRAMES))
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    _ready_robot(spec, servos, extra_mass)
    _add_scenery(spec, world)
    model = spec.compile()
    model.geom_solref[:, 0] = CONTACT_TIME
    if servos:
        model.dof_armature[-len(WHEEL_JOINTS) :] = SERVO_INERTIA
    return model


def _ready_robot(spec: Any, servos: bool, extra_mass: float) -> None:
    """Add what a URDF cannot say, or says only to Gazebo."""
    base = spec.body("base_link")
    base.add_freejoint()
    base.mass *= 1 + extra_mass
    base.fullinertia *= 1 + extra_mass
    for body in spec.bodies:
        for geom in body.geoms:
            geom.contype, geom.conaffinity = 0, 1  # touches the scenery, not itself
            if body.name.endswith("caster"):
                geom.condim, geom.priority = 1, 1  # no friction
            elif body.name.endswith("wheel"):
                # A rounded tyre touches at one point; a cylinder's two edges would scrub in turns.
                radius, half_width, _ = geom.size
                geom.type, geom.size = mujoco.mjtGeom.mjGEOM_ELLIPSOID, (radius, radius, half_width)
    for joint in WHEEL_JOINTS:
        motor = spec.add_actuator(target=joint, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        if servos:
            motor.biastype = mujoco.mjtBias.mjBIAS_AFFINE
            motor.gainprm[0], motor.biasprm[2] = SERVO_GAIN, -SERVO_GAIN


def _add_scenery(spec: Any, world: World) -> None:
    kinds, half_height = mujoco.mjtGeom, WALL_HEIGHT / 2
    spec.worldbody.add_geom(type=kinds.mjGEOM_PLANE, size=(0, 0, 1), group=SCENERY)
    # A body of their own: MuJoCo does not search by bounding boxes in a body that has a plane.
    walls = spec.worldbody.add_body()
    for box in wall_boxes(world.grid):
        walls.add_geom(
            type=kinds.mjGEOM_BOX,
            size=(box.length / 2, box.width / 2, half_height),
            pos=(box.x, box.y, half_height),
            quat=(math.cos(box.yaw / 2), 0, 0, math.sin(box.yaw / 2)),
            group=SCENERY,
        )
    for obstacle in world.obstacles:
        walker = spec.worldbody.add_body(mocap=True)
        size = (obstacle.radius, half_height, 0)
        walker.add_geom(type=kinds.mjGEOM_CYLINDER, size=size, group=SCENERY)
