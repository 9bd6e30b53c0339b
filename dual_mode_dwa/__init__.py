"""Droge's dual-mode, arc-based MPC: a local planner for wheeled robots."""

from .config import Config, load_config
from .errors import InputError, NoPathError
from .messages import Command, State, Status
from .world.grid import Grid

__all__ = [
    "Command",
    "Config",
    "Grid",
    "InputError",
    "NoPathError",
    "State",
    "Status",
    "load_config",
]
