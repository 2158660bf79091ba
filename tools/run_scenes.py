# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs random scenes through a receiver, and prints each loss with the seed that repeats it.

    ./run python tools/run_scenes.py demod --count 200 --seed 5000
    ./run python tools/run_scenes.py demod --seed 5017 --save .

demod, function, live and stream take other people's FSK through pcpm demod, receive_frames, the
same at a pipe's pace, and cpm_rx or receive_bits. They lose if they get fewer frames than the plain
discriminator; all but the first get centred carriers. The others lose if a frame is missing: rx
takes our own bursts, mobile those in fades and pulses, afsk two tones in audio, stations several
senders of those, crowded several of FSK, and beacons those. With --buried, a scene of I and Q also
lies in a recording a hundred times as long, and loses if that gives fewer frames.
"""

import argparse
import os
import shlex
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
import beacon_scenes
import scene_scores as scores
import scenes

RECEIVERS = {
    "demod": scores.by_command,
    "function": scores.by_function,
    "stream": scores.by_stream,
    "live": partial(scores.by_function, live=True),
}


def scene_for(path: str, seed: int) -> Any:
    if path in ("rx", "mobile"):
        return scores.burst_scene(seed, mobile=path == "mobile")
    if path == "beacons":
        return beacon_scenes.beacon_scene(seed)
    if path in ("afsk", "crowded", "stations"):
        return getattr(scenes, f"{path}_scene")(seed)
    return scenes.fsk_scene(
        seed, carriers="centred" if path in ("function", "stream", "live") else None
    )


def score(path: str, buried: bool, seed: int) -> tuple[str, Counter[str], str]:
    """The kind of scene, what is counted for it, and a line if it is a loss."""
    scene = scene_for(path, seed)
    sent = len(scene.payloads)
    if buried:
        if scene.audio:
            return "audio", Counter(), ""
        short, long = map(scores.by_command, (scene, scenes.buried(scene, seed)))
        counts = Counter(scenes=1, lost=long < short, gained=long > short, short=short, long=long)
        return "I/Q", counts, f"seed {seed}: {long} frames for {short}; {scene}" * counts["lost"]
    if path in ("rx", "mobile", "afsk", "crowded", "stations", "beacons"):
        receiver = beacon_scenes.beacons_heard if path == "beacons" else scores.by_command
        kind, ours = path, receiver(scene)
        counts, told = Counter(lost=ours < sent, sent=sent, ours=ours), f"{ours} of {sent} packets"
    else:
        kind = f"{'audio' if scene.audio else 'I/Q'}, {2 ** scene.facts['m']} levels"
    if path in RECEIVERS:
        ours, plain = RECEIVERS[path](scene), scores.by_reference(scene)
        counts = Counter(lost=ours < plain, whole=ours == sent, whole_by_reference=plain == sent)
        counts.update(sent=sent, ours=ours, reference=plain)
        told = f"{ours} of {sent} frames, the reference {plain}"
    return kind, counts + Counter(scenes=1), f"seed {seed}: {told}; {scene}" * counts["lost"]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "path",
        choices=(*RECEIVERS, "rx", "mobile", "afsk", "crowded", "stations", "beacons"),
    )
    parser.add_argument("--seed", type=int, default=0, help="of the first scene (0)")
    parser.add_argument("--count", type=int, default=1, help="of scenes (1)")
    parser.add_argument("--buried", action="store_true", help="compare with a long recording")
    parser.add_argument("--workers", type=int, help="processes (one for each core)")
    parser.add_argument("--save", metavar="FOLDER", help="keep each scene there as a recording")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.count)
    for seed in seeds if args.save else ():
        print(
            "pcpm", shlex.join(scores.save(scene_for(args.path, seed), args.save, f"scene{seed}"))
        )
    totals: dict[str, Counter[str]] = {}
    with ProcessPoolExecutor(args.workers) as pool:
        for kind, counts, loss in pool.map(partial(score, args.path, args.buried), seeds):
            for name in (kind, "all"):
                totals.setdefault(name, Counter(scenes=0, lost=0)).update(counts)
            if loss:
                print(loss, flush=True)
    for kind, counts in sorted(totals.items()):
        print(f"{kind}: " + ", ".join(f"{key.replace('_', ' ')} {n}" for key, n in counts.items()))
    return int(totals["all"]["lost"] > 0)


if __name__ == "__main__":
    sys.exit(main())
