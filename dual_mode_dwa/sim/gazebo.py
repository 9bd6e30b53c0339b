"""Worlds and bridge settings for Gazebo Harmonic and Ionic."""

from string import Template

import yaml

from ..files import DATA, read_text
from ..world.grid import Grid
from .walls import WALL_HEIGHT, Box, wall_boxes

_FOLDER = DATA / "gazebo"
_GREY = "<material><ambient>0.5 0.5 0.5 1</ambient><diffuse>0.6 0.6 0.6 1</diffuse></material>"


def world_sdf(grid: Grid) -> str:
    """Return a world whose walls are the map's occupied and unknown cells."""
    walls = "\n".join(_wall(index, box) for index, box in enumerate(wall_boxes(grid)))
    template = Template(read_text(_FOLDER / "world.sdf", 10**5))
    return template.substitute(walls=walls)


def _wall(index: int, box: Box) -> str:
    """A wall needs a visual as well: the laser sees only what is rendered."""
    shape = (
        f"<pose>{box.x:.4f} {box.y:.4f} {WALL_HEIGHT / 2} 0 0 {box.yaw:.8f}</pose><geometry><box>"
        f"<size>{box.length:.4f} {box.width:.4f} {WALL_HEIGHT}</size></box></geometry>"
    )
    return (
        f'        <collision name="solid_{index}">{shape}</collision>\n'
        f'        <visual name="face_{index}">{shape}{_GREY}</visual>'
    )


def bridge_yaml(body: str, stamped_cmd_vel: bool = False) -> str:
    """Return ros_gz_bridge's file for "magellan" or "pendulum"."""
    topics = yaml.safe_load(read_text(_FOLDER / f"{body}_bridge.yaml", 10**5))
    for topic in topics:
        if stamped_cmd_vel and topic["ros_topic_name"] == "cmd_vel":
            topic["ros_type_name"] += "Stamped"
    return yaml.safe_dump(topics, sort_keys=False)
