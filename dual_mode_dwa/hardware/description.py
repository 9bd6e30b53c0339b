"""The robots' URDF, expanded from the shipped xacro files with a config's own numbers."""

from xml.etree import ElementTree

from ..config import Config
from ..errors import InputError
from ..files import DATA
from ..schema import parameters

WHEEL_JOINTS = ("left_wheel_joint", "right_wheel_joint")


def body_name(config: Config) -> str:
    """Return which of the two bodies a robot has: "pendulum" or "magellan"."""
    if config.model.startswith("pendulum"):
        return "pendulum"
    if config.footprint:
        raise InputError("there is a URDF only for pendulums and for round robots")
    return "magellan"


def robot_description(config: Config) -> str:
    """Return the URDF. A round robot of another size gets the Magellan's body, scaled."""
    try:
        import xacro
    except ImportError:
        raise InputError("making a URDF needs xacro: pip install xacro") from None
    name = body_name(config)
    inertias = (config.roll_inertia, config.pitch_inertia, config.yaw_inertia)
    if name == "pendulum" and 2 * max(inertias) >= sum(inertias):
        raise InputError(
            "no body has these inertias: each of roll_inertia, pitch_inertia and yaw_inertia "
            "must be less than the other two together"
        )
    values = {key: str(getattr(config, key)) for key in parameters(config)}
    source = DATA / "urdf" / f"{name}.urdf.xacro"
    return str(xacro.process_file(str(source), mappings=values).toprettyxml(indent="  "))


def joint_position(urdf: str, joint: str) -> tuple[float, float, float]:
    """Return where a joint sits on base_link, m."""
    origin = ElementTree.fromstring(urdf).findall(f"joint[@name='{joint}']/origin")[0]
    x, y, z = map(float, origin.attrib["xyz"].split())
    return x, y, z


def wheel_radius(urdf: str) -> float:
    """Return the wheels' radius, m, which is also base_link's height above the floor."""
    path = "link[@name='left_wheel']/collision/geometry/cylinder"
    return float(ElementTree.fromstring(urdf).findall(path)[0].attrib["radius"])
