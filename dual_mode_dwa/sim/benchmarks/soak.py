"""The soak: many generated runs, in search of any that goes wrong."""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from ..generate import ROBOTS, random_scenario
from ..loop import simulate
from ..oracle import route_kind
from ..report import summary
from ..scenario import Scenario
from .batch import Job, Row, run_jobs
from .suite import warm_up

Adjust = Callable[[Scenario], Scenario]


def soak(
    seeds: Sequence[int], adjust: Adjust, folder: Path, processes: int, fresh: bool = False
) -> list[Row]:
    """Run each seed's scenario as changed by `adjust`, which must be picklable."""
    samples = [adjust(random_scenario(seed)) for seed in range(len(ROBOTS))]
    warm_up(samples[robot] for robot in {seed % len(ROBOTS) for seed in seeds})
    route_kind(samples[0])
    settings = [(sample.config, sample.flaws, sample.rules) for sample in samples]
    jobs = [
        Job(
            folder / "runs" / f"{seed}.json",
            repr((seed, settings)),
            functools.partial(_drive, seed, adjust),
        )
        for seed in seeds
    ]
    results = run_jobs(jobs, processes, fresh)
    return [{"seed": seed, **row} for seed, row in zip(seeds, results, strict=True)]


def is_failure(row: Row) -> bool:
    """Whether a run did harm, raised, broke a limit, or missed a goal that had a route."""
    if row["outcome"] in ("collided", "fell", "error") or row["limits_broken"]:
        return True
    return bool(row["outcome"] != "arrived" and row["route"] != "none")


def soak_totals(rows: Sequence[Row]) -> Row:
    """Count the outcomes for each kind of route."""
    return {
        "failures": sum(map(is_failure, rows)),
        **{
            f"with_route_{kind}": dict(
                Counter(r["outcome"] for r in rows if r.get("route") == kind)
            )
            for kind in ("disc", "footprint", "none")
        },
    }


def _drive(seed: int, adjust: Adjust) -> Row:
    scenario = adjust(random_scenario(seed))
    return {"route": route_kind(scenario), **summary(simulate(scenario))}
