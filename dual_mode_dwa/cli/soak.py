"""`dual-mode-dwa soak`: seeded runs over generated worlds, robots and footprints."""

import argparse
import functools
from typing import Any

from ..files import make_folder
from . import FAILURE, SUCCESS
from .options import add_batch_options, add_out, add_run_options, adjusted, numbers
from .run import drive


def add_command(subparsers: Any) -> None:
    """Add the subcommand."""
    parser = subparsers.add_parser(
        "soak",
        help="drive generated worlds, robots and footprints",
        epilog="Exit status: 0 no failure, 1 failures, 2 bad input. The same command resumes.",
    )
    add = parser.add_argument
    add("--seeds", type=numbers, default="0-1999", metavar="0-99,250", help="default 0-1999")
    add("--replay", type=numbers, metavar="SEED", help="drive as `run` does, with a picture")
    add("--animate", action="store_true", help="with --replay, also write run.gif")
    add_run_options(parser)
    add_batch_options(parser)
    add_out(parser, "out/soak")
    parser.set_defaults(handler=lambda given: _replay(given) if given.replay else _soak(given))


def _replay(arguments: argparse.Namespace) -> int:
    from ..sim.generate import random_scenario
    from ..sim.oracle import route_kind

    status = SUCCESS
    for seed in arguments.replay:
        scenario = adjusted(random_scenario(seed), arguments)
        print(f"seed {seed}: {scenario.name}; route: {route_kind(scenario)}")
        status |= drive(scenario, arguments.out / f"seed_{seed}", arguments.animate)
    return status


def _soak(arguments: argparse.Namespace) -> int:
    from ..sim.benchmarks import results
    from ..sim.benchmarks.soak import is_failure, soak, soak_totals

    plain = argparse.Namespace(**{**vars(arguments), "handler": None, "seeds": None})  # picklable
    folder, adjust = make_folder(arguments.out), functools.partial(adjusted, arguments=plain)
    rows = soak(arguments.seeds, adjust, folder, arguments.jobs, arguments.fresh)
    figures = results.totals(rows) | soak_totals(rows)
    results.save_results(folder, rows, figures)
    results.plot_runs(folder / "soak.png", rows, "seed", "soak")
    if failures := list(filter(is_failure, rows)):
        columns = ("seed", "scenario", "route", "outcome", "limits_broken", "reason")
        print(results.as_table(failures[:40], columns))
        print(f"to see one, add --replay {failures[0]['seed']}")
    print(results.as_lines(figures))
    print(f"results.csv, summary.json and soak.png are in {folder}")
    return FAILURE if failures else SUCCESS
