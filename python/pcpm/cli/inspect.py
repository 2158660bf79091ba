# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm inspect"""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from .._text import printable
from .argument_types import positive
from .inputs import open_recording, source_of
from .options import add_audio, add_format
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio.pcpm import Recording
    from gnuradio.pcpm.analysis.finding import Finding

SUMMARY = "find the signals in a recording, and print the command that decodes each"
EXAMPLE = "pass.wav --plot pass.png"
MOST_SHOWN_TIMES = 4


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording")
    parser.add_argument("--rate", type=positive, help="samples per second (the recording's own)")
    add_format(parser)
    add_audio(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the spectrogram, with the signals marked"
    )


def _signal_options(found: Finding) -> list[str]:
    if found.preset:
        return ["--preset", found.preset]
    if found.beacon:
        return ["--beacon", str(found.beacon), *["--inverted"] * found.mirrored]
    words = ["--waveform", "afsk" if found.tones else "gfsk"]
    if (found.levels or 2) > 2:
        words += ["--m", str((found.levels or 2).bit_length() - 1)]
    return words + (["--h", f"{found.index:.2f}"] if found.index else [])


def _command(found: Finding, recording: Recording, args: Namespace) -> str | None:
    if found.baud is None:
        return None
    # The receivers take 2 to 10,000 samples a symbol, and rounding must not go beyond that.
    rate, baud = found.rate_for(recording.sample_rate), min(max(found.baud, 1.000001e-4), 0.4999995)
    name = "./" * args.recording.startswith("-") + args.recording  # or it would be an option
    words = ["pcpm", "rx" if found.preset else "demod", name]
    given = {
        "--format": args.format,
        "--audio": args.audio,
        "--rate": (args.rate or rate != recording.sample_rate) and f"{rate:.10g}",
    }
    words += [word for option, value in given.items() if value for word in (option, value)]
    words += _signal_options(found)
    words += ["--baud", f"{baud * rate:.7g}"] if rate else ["--sps", f"{1 / baud:.7g}"]
    if (rate or not found.preset) and (found.tones or not recording.audio):
        words += [f"--offset={found.offset * (rate or 1):.6g}"]
    return shlex.join(words)


def _row(found: Finding, recording: Recording, args: Namespace) -> dict[str, Any]:
    rate = recording.sample_rate or 1
    return {
        "times": [[start / rate, end / rate] for start, end in found.spans],
        "frequency_offset": None if recording.audio else found.centre * rate,
        "bandwidth": None if recording.audio else found.width * rate,
        "baud": found.baud and found.baud * rate,
        "levels": found.levels,
        "h": found.h,
        "snr_db": found.snr_db,
        "tones": found.tones and [tone * rate for tone in found.tones],
        "preset": found.preset,
        "beacon": found.beacon,
        "inverted": found.mirrored,
        "command": _command(found, recording, args),
    }


def _text(row: dict[str, Any], known_rate: bool) -> str:
    hertz, seconds, baud = (
        ("Hz", "s", "Bd") if known_rate else ("cycles a sample", "samples", "symbols a sample")
    )
    times = ", ".join(f"{start:.6g} to {end:.6g}" for start, end in row["times"][:MOST_SHOWN_TIMES])
    more = len(row["times"]) - MOST_SHOWN_TIMES
    where = (
        "FM audio, which does not tell the centre or h"
        if row["bandwidth"] is None
        else f"{row['frequency_offset']:+.5g} {hertz} from the centre, {row['bandwidth']:.3g} wide"
    )
    lines = [where, f"at {times} {seconds}" + f", and {more} more times" * (more > 0)]
    if row["baud"] is None:
        return "\n  ".join(
            [*lines, "cannot tell its symbol rate: it is too weak or too short, or not FSK"]
        )
    facts = [f"{row['baud']:.6g} {baud}", f"{row['levels']} levels"]
    if tones := row["tones"]:
        lower = ", ".join(f"{tone:.4g}" for tone in tones[:-1])
        facts.append(f"AFSK on {lower} and {tones[-1]:.4g} {hertz}")
    facts += [f"h {row['h']:.3f}"] if row["h"] else []
    facts += [f"Es/N0 {row['snr_db']:.1f} dB"] if row["snr_db"] is not None else []
    facts += [f"bursts of {row['preset']}"] if row["preset"] else []
    facts += [f"beacons of {row['beacon']} bytes"] if row["beacon"] else []
    facts += ["I and Q swapped"] if row["inverted"] else []
    return "\n  ".join([*lines, ", ".join(facts), printable(row["command"])])


def run(args: Namespace) -> int:
    from gnuradio.pcpm.analysis.inspection import find_in_audio, find_signals
    from gnuradio.pcpm.recordings.recording import END

    if args.plot:
        from gnuradio.pcpm.gui import figures

        figures.check_target(args.plot)
    recording = open_recording(args, args.recording)
    if recording.live:
        raise ValueError("inspect reads its input several times, so it needs a file and not a pipe")

    read = source_of(args, recording, 4).reader()
    findings = (find_in_audio if recording.audio else find_signals)(read, recording.sample_rate)
    rows = [_row(found, recording, args) for found in findings]
    if args.json:
        print_json(rows)
    else:
        for row in rows:
            print(_text(row, bool(recording.sample_rate)))
    for first, end in (found.timed for found in findings if found.timed):
        rate, unit = (recording.sample_rate, "s") if recording.sample_rate else (1, "samples")
        note(f"the times cover only {first / rate:.6g} to {end / rate:.6g} {unit}; demod reads all")
    if args.plot:
        figures.signals(args.plot, read(0, END), recording.sample_rate, findings)
    if not rows:
        note("nothing stands out of the noise")
    return 0 if rows else 1
