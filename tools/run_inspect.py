# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores pcpm inspect on random scenes, and prints each miss with the seed that repeats it.

    ./run python tools/run_inspect.py --seed 9000 --count 50
    ./run python tools/run_inspect.py rtty --seed 9017 --save .

A scene is wrong if any row has a wrong baud, number of levels or kind of signal. It is right if a
row also has a command; or, for what is no FSK, if no row has a baud.
"""

import argparse
import os
import shlex
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from inspect_scenes import KINDS, inspected, save, verdict

VERDICTS = "right", "wrong", "cannot tell"


def score(scene: tuple[str, int]) -> tuple[str, float, str]:
    """The verdict, the seconds of CPU time, and a line about the scene."""
    kind, seed = scene
    case = KINDS[kind](seed)
    start = time.process_time()
    rows = inspected(case)
    seconds = time.process_time() - start
    told = [(round(row["baud"], 2), row["levels"], row["tones"]) for row in rows if row["baud"]]
    return verdict(case, rows), seconds, f"{kind} {seed}: {told} for {case.baud} Bd; {case}"


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kinds", nargs="*", help=f"of {', '.join(KINDS)} (all)")
    parser.add_argument("--seed", type=int, default=0, help="of the first scene (0)")
    parser.add_argument("--count", type=int, default=1, help="of scenes of each kind (1)")
    parser.add_argument("--workers", type=int, default=1, help="processes (1)")
    parser.add_argument("--save", metavar="FOLDER", help="keep each scene there as a recording")
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"there is no kind {unknown.pop()}")
    scenes = list(product(args.kinds or KINDS, range(args.seed, args.seed + args.count)))
    for kind, seed in scenes if args.save else ():
        print("pcpm inspect", shlex.join(save(KINDS[kind](seed), args.save, f"{kind}{seed}")))
    totals = {name: Counter[str]() for name in (*(args.kinds or KINDS), "all")}
    with ProcessPoolExecutor(args.workers) as pool:
        results = (pool.map if args.workers > 1 else map)(score, scenes)
        for (kind, _), (result, seconds, line) in zip(scenes, results, strict=True):
            for name in (kind, "all"):
                totals[name].update({result: 1, "ms": round(1000 * seconds)})
            if result != "right":
                print(f"{result}: {line}", flush=True)
    for kind, counts in totals.items():
        shown = ", ".join(f"{each} {counts[each]}" for each in VERDICTS)
        print(f"{kind}: {shown}; {counts['ms'] / 1000:.1f} s")
    return int(totals["all"]["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
