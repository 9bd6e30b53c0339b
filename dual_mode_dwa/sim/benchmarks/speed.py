"""What the planner costs in time and memory. Each measure yields the rows of one table."""

import itertools
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ...config import load_config, shipped_robots
from ...files import DATA
from ...route.astar import plan_path
from ...world.grid import Grid
from ..layout import Layout
from ..loop import Simulation, simulate
from ..report import summary
from ..scenario import Rules, Scenario, load_scenario
from .batch import Row

_START_UP = """
import time; began = time.perf_counter()
from dual_mode_dwa import Controller, Grid, State, load_config
controller = Controller(load_config({robot!r}))
controller.set_map(Grid([[False] * 100] * 100, 0.05))
controller.set_path([(1, 2), (4, 3)])
controller.step(0.0, State(1, 2, 0))
seconds = time.perf_counter() - began
from dual_mode_dwa.sim.benchmarks.speed import resident_mb
print([seconds, resident_mb(peak=True)])
"""


def resident_mb(peak: bool = False) -> float:
    """Return this process's resident memory; off Linux, always its peak."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:" if peak else "VmRSS:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS counts bytes


def _cycles(run: Simulation) -> Row:
    figures = summary(run)
    return {name: figures[name] for name in ("cycles", "cycle_ms_p50", "cycle_ms_p99")}


def cycle() -> Iterator[Row]:
    """A `refine` cycle of each robot in the unknown maze."""
    for robot in shipped_robots():
        run = simulate(load_scenario("maze", robot))
        yield {"robot": robot, "outcome": str(run.outcome), **_cycles(run)}


def _lane(grid: Grid, length: float) -> Row:
    """Time the Jackal over the first 8 s of a known lane along y = 10 m, five times."""
    rules = Rules(known_map=True)
    scenario = Scenario(grid, load_config("jackal"), (1, 10, 0), (1 + length, 10), rules=rules)
    times = []
    for _ in range(5):
        run = Simulation(scenario)
        while run.robot.time < 8 and run.outcome is None:
            run.step()
        times += [sample.cycle_ms for sample in run.samples]
    p50, p99 = np.nanpercentile(times, (50, 99))
    return {"cycle_ms_p50": float(p50), "cycle_ms_p99": float(p99)}


def obstacles() -> Iterator[Row]:
    """A cycle against the number of one-cell obstacles beside a lane 1.2 m wide."""
    for count in (10, 100, 1000, 10_000, 100_000):
        grid = Layout((22, 20)).grid()
        beside = np.r_[1:188, 212:399][:, None] * 440 + np.arange(1, 439)
        grid.occupied.flat[np.random.default_rng(0).choice(beside.ravel(), count, False)] = True
        yield {"obstacles": count, **_lane(grid, 20)}


def size() -> Iterator[Row]:
    """A cycle against the size of the map and the length of the path."""
    for width, height, length in ((22, 20, 20), (220, 20, 20), (220, 20, 200), (220, 200, 200)):
        grid = Layout((width, height), walls=(((0, 9), (width, 9)), ((0, 11), (width, 11)))).grid()
        yield {"map_cells": grid.occupied.size, "path_m": length, **_lane(grid, length)}


def memory(minutes: float = 60) -> Iterator[Row]:
    """Resident memory while the Jackal patrols the maze, forgetting its map at each end."""
    scenario = load_scenario("maze", "jackal")
    run, ends = Simulation(scenario), itertools.cycle([scenario.start, scenario.goal])
    legs = 0
    for minute in np.linspace(0, minutes, 7)[1:]:
        while run.robot.time < 60 * minute and run.outcome is None:
            run.step()
            if run.outcome == "arrived":
                legs += 1
                run.send_to(next(ends))
                run.mapper.grid.occupied[:], run.mapper.grid.unknown[:] = False, True
            del run.samples[:-1], run.planned[:-1]  # the simulator's own record would grow
        yield {"minutes": run.robot.time / 60, "legs": legs, "resident_mb": resident_mb()}
        if run.outcome is not None:
            raise RuntimeError(f"the patrol ended early: {run.outcome}: {run.reason}")


def astar() -> Iterator[Row]:
    """`plan_path` between far corners of 2000 × 2000 cells: the median of three."""
    random, config = np.random.default_rng(0), load_config("magellan")
    posts = random.uniform((4, 4, 0.1), (96, 96, 0.6), (2500, 3)).tolist()
    baffles = [((x, 5 * (i % 2)), (x, 95 + 5 * (i % 2))) for i, x in enumerate(range(10, 100, 10))]
    worlds = {"empty": {}, "2,500 posts": {"discs": posts}, "serpentine": {"walls": baffles}}
    plan_path(Layout().grid(), config, (2, 2), (8, 8))  # loads the kernels
    for name, shapes in worlds.items():
        grid, times = Layout((100, 100)).updated(shapes).grid(), []
        for _ in range(3):
            began = time.perf_counter()
            path = plan_path(grid, config, (2, 2), (98, 98))
            times.append(time.perf_counter() - began)
        length = sum(itertools.starmap(math.dist, itertools.pairwise(path[:, :2])))
        yield {"world": name, "path_m": length, "seconds": sorted(times)[1]}


def startup() -> Iterator[Row]:
    """From the first import to the first command, in a new process; the first is a cold cache."""
    for robot in ("magellan", "pendulum"):
        with tempfile.TemporaryDirectory() as cache:
            for start in ("first", "later"):
                printed = subprocess.check_output(
                    [sys.executable, "-c", _START_UP.format(robot=robot)],
                    env={**os.environ, "NUMBA_CACHE_DIR": cache},
                    cwd=DATA.parent.parent,
                )
                seconds, peak = json.loads(printed)
                yield {"robot": robot, "start": start, "seconds": seconds, "peak_mb": peak}


# Memory comes first, before the larger maps of the others have been in the process.
MEASURES: dict[str, Callable[[], Iterator[Row]]] = {
    measure.__name__: measure for measure in (memory, cycle, obstacles, size, astar, startup)
}
