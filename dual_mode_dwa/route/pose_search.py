"""A search over positions and headings, for a polygon that fits only when it points the right way.

It is hybrid A*: poses stay exact, and a lattice only decides which are too alike to keep both.
The lattice is fine where the body is tight and coarse elsewhere.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit import inlined, kernel
from ..world.field import Field, distance, locate
from ..world.footprint import clearance, reaches_unseen, swept_clearance
from ..world.pose import Pose, along_arc
from ..world.scene import Scene
from .band import pose_of
from .polyline import SPACING

CELL, HEADINGS = 0.025, 72  # m, and in a full turn
COARSER = 3  # times, where the body has TIGHT to spare
TIGHT = 0.1  # m
LEAST_SPARE, SCANT = 0.001, 0.008  # m beyond the floor; with under SCANT it is hard to follow
BENDS = (0.0, 0.01, -0.01, 0.035, -0.035, 0.09, -0.09, 0.2, -0.2)  # rad in a step
MOVES = np.array(  # distance and turn; those in reverse come last
    [(0.0, side * math.tau / HEADINGS) for side in (1, -1)]
    + [(gear * SPACING, bend) for gear in (1, -1) for bend in BENDS]
)
# Costs, in metres of open ground.
STOP, STEERING, TURNING = 0.6, 0.5, 0.2  # for each stop, and each rad of change of bend or of turn
SQUEEZE, SCRAPE, REVERSING = 12.0, 40.0, 1.5  # factors: at most for being tight, and under SCANT
GREED = 1.5  # weight of the estimate: a good way soon, rather than the best one late
MOST_POSES = 200_000
SLOTS = 1 << 19  # of the table that finds a pose by its cell

NODE = np.dtype(
    [(name, float) for name in ("x", "y", "cos", "sin", "cost", "rank")]
    + [("cell", np.int64), ("parent", np.int32), ("move", np.int16), ("repeats", np.int16)]
)
Nodes = NDArray[Any]  # of NODE


class Target(NamedTuple):
    """Where a search may end: near this pose, with its heading or with room to turn to it."""

    pose: Pose
    distance: float  # m
    cosine: float  # the least, of the heading's error
    to_go: Field  # m, by a way that ignores headings; negative where there is none


class Move(NamedTuple):
    pose: Pose  # where it ends
    distance: float  # m; 0 for a turn on the spot, and for the start


class PoseSearch:
    """A search that can be spread over cycles, since it may take seconds."""

    def __init__(self, scene: Scene, start: Pose, target: Target, may_reverse: bool) -> None:
        self._scene, self._start, self._target = scene, start, target
        self._moves = MOVES if may_reverse else MOVES[: -len(BENDS)]
        self._nodes, self._queue = np.empty(MOST_POSES, NODE), np.zeros(MOST_POSES, np.int32)
        self._table = np.full(SLOTS, -1, np.int32)
        self._counts = 1, 1  # nodes waiting in the queue, and in use

    def advance(self, budget: int) -> list[Move] | None:
        """Take up to `budget` poses further. Return the start and the moves from it to the target,
        nothing if there is no way, or None if the search has to go on."""
        nodes, problem = self._nodes, (self._scene, self._start, self._target, self._moves)
        index, waiting, used = _search(
            *problem, nodes, self._queue, self._table, self._counts, budget
        )
        self._counts = waiting, used
        if index < 0:
            return None if waiting else []
        steps = []
        while index:
            steps += [MOVES[nodes[index]["move"]].tolist()] * nodes[index]["repeats"]
            index = nodes[index]["parent"]
        way = [Move(self._start, 0.0)]
        for length, turn in reversed(steps):
            way.append(Move(along_arc(way[-1].pose, length, turn), length))
        return way


@kernel
def _search(
    scene: Scene,
    start: Pose,
    target: Target,
    moves: NDArray[np.float64],
    nodes: Nodes,
    queue: NDArray[np.int32],
    table: NDArray[np.int32],
    counts: tuple[int, int],
    budget: int,
) -> tuple[int, int, int]:
    """Return the index of the node that reaches the target, or -1, and the new counts."""
    gap = clearance(scene.field, scene.footprint, start, scene.floor + TIGHT)
    least = scene.floor + min(LEAST_SPARE, (gap - scene.floor) / 2)
    first, (waiting, used) = nodes[0], counts
    if used == 1:
        first.x, first.y, first.cos, first.sin = start
        first.cost, first.cell, first.move = 0.0, _cell_of(start, start, gap - scene.floor), 0
        table[_slot(table, nodes, first.cell)] = 0
    for _ in range(budget):
        if not waiting or used + len(moves) > len(nodes):
            return -1, 0, used
        index, waiting = _pop(queue, waiting, nodes), waiting - 1
        node = nodes[index]
        if table[_slot(table, nodes, node.cell)] != index:
            continue  # a cheaper pose has taken its cell
        if _has_arrived(scene, pose_of(node), target):
            return index, waiting, used
        for move in range(len(moves)):
            child = nodes[used]
            child.parent, child.move = index, move
            if not _advance(scene, start, least, moves, node, child):
                continue
            slot, to_go = _slot(table, nodes, child.cell), _to_go(target.to_go, child.x, child.y)
            if to_go >= 0 and (table[slot] < 0 or child.cost < nodes[table[slot]].cost - CELL):
                child.rank, table[slot] = child.cost + GREED * to_go, used
                _push(queue, waiting, nodes, used)
                waiting, used = waiting + 1, used + 1
    return -1, waiting, used


@kernel
def _advance(
    scene: Scene, start: Pose, least: float, moves: NDArray[np.float64], node: Any, child: Any
) -> bool:
    """Repeat the child's move until it has left the node's cell; return whether the body fits."""
    field, footprint = scene.field, scene.footprint
    length, turn = moves[child.move, 0], moves[child.move, 1]
    goes_on = length == moves[node.move, 0]
    pose, child.cell, child.repeats = pose_of(node), node.cell, 0
    child.cost = node.cost + (STEERING * abs(turn - moves[node.move, 1]) if goes_on else STOP)
    while child.cell == node.cell:
        before, pose = pose, along_arc(pose, length, turn)
        spare = clearance(field, footprint, pose, scene.floor + TIGHT) - scene.floor
        if spare + scene.floor < least:
            return False
        if spare < TIGHT and swept_clearance(field, footprint, before, length, turn, least) < least:
            return False
        if length < 0 and reaches_unseen(scene.unseen, footprint, pose, start):
            return False  # it may have no sensor that looks back
        effort = max(length, -REVERSING * length) + TURNING * abs(turn)
        squeeze = SCRAPE if spare < SCANT else SQUEEZE * max(1 - spare / TIGHT, 0.0) ** 2
        child.cost += effort * (1 + squeeze)
        child.cell, child.repeats = _cell_of(pose, start, spare), child.repeats + 1
    child.x, child.y, child.cos, child.sin = pose
    return True


@inlined
def _has_arrived(scene: Scene, pose: Pose, target: Target) -> bool:
    goal = target.pose
    return (pose.x - goal.x) ** 2 + (pose.y - goal.y) ** 2 < target.distance**2 and (
        pose.cos * goal.cos + pose.sin * goal.sin >= target.cosine
        or distance(scene.field, pose.x, pose.y) > scene.footprint.outer + scene.floor + TIGHT / 2
    )


@inlined
def _to_go(to_go: Field, x: float, y: float) -> float:
    column, row = locate(to_go.frame, x, y)
    return to_go.distances[round(row), round(column)]


@inlined
def _cell_of(pose: Pose, origin: Pose, spare: float) -> int:
    size = 1 if spare < TIGHT else COARSER
    column, row = (pose.x - origin.x) / CELL, (pose.y - origin.y) / CELL
    heading = (math.atan2(pose.sin, pose.cos) / math.tau + 0.5) * HEADINGS
    place = (round(column / size) << 16) + round(row / size)
    return (place << 16) + (int(heading / size) << 2) + size


@inlined
def _slot(table: NDArray[np.int32], nodes: Nodes, cell: int) -> int:
    """Return where the table has this cell's node, or would have it."""
    slot = (cell * 0x2545F4914F6CDD1D >> 40) % SLOTS
    while table[slot] >= 0 and nodes[table[slot]].cell != cell:
        slot = (slot + 1) % SLOTS
    return slot


@inlined
def _push(heap: NDArray[np.int32], size: int, nodes: Nodes, index: int) -> None:
    at = size
    while at and nodes[heap[(at - 1) // 2]].rank > nodes[index].rank:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = index


@inlined
def _pop(heap: NDArray[np.int32], size: int, nodes: Nodes) -> int:
    best, last, at, below = heap[0], heap[size - 1], 0, 1
    while below < size - 1:
        below += nodes[heap[below + 1]].rank < nodes[heap[below]].rank
        if nodes[heap[below]].rank >= nodes[last].rank:
            break
        heap[at], at, below = heap[below], below, 2 * below + 1
    heap[at] = last
    return best
