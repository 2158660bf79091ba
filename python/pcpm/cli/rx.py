# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm rx"""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._files import is_stdout
from .._formats import USUAL_PRESET
from .air import Sideband, add_ssb, sideband_from, wants_ssb
from .argument_types import positive, whole
from .inputs import listen, open_recording, source_of
from .options import (
    LINK_HELP,
    add_audio,
    add_offset,
    add_radio,
    add_rate,
    add_receiver,
    bandwidth_of,
    max_offset_for,
    sps_from,
)
from .output import note, print_json

if TYPE_CHECKING:
    from gnuradio.pcpm import Recording
    from gnuradio.pcpm.transfer.audio_diagnosis import AudioDiagnosis
    from gnuradio.pcpm.transfer.reception import Reception

SUMMARY = "receive a file or a stream that pcpm tx sent"
EXAMPLE = "burst.cf32 --preset p-rc-1.0 --sps 4 -o photo.jpg"
POLLS_STOP = True


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", help="'-' is standard input")
    parser.add_argument("second", nargs="?", help="another antenna's recording, to combine with it")
    parser.add_argument("--preset", help=f"{LINK_HELP} (the recording's own, or p-rc-1.0)")
    parser.add_argument(
        "-o", "--output", help="the file, written only if whole; '-' is standard output"
    )
    parser.add_argument(
        "--stream", action="store_true", help="write the bytes of pcpm tx --stream as they come"
    )
    add_rate(parser)
    add_audio(parser)
    add_offset(parser, "1500 with --ssb; else found in a file, and 0 elsewhere")
    add_receiver(parser)
    add_ssb(parser, sends=False)
    radio = add_radio(parser, "")
    radio.add_argument("--timeout", type=positive, help="give up after so many seconds")
    radio.add_argument(
        "--antennas",
        type=whole(1, 2),
        default=1,
        help="2 combines the radio's first two channels (1)",
    )


@dataclass(frozen=True)
class _Input:
    recording: Recording
    sps: float
    shift: float = 0.0  # Hz from a radio's centre to the carrier
    sideband: Sideband | None = None  # the samples were its audio
    diagnosis: AudioDiagnosis | None = None

    @classmethod
    def of_audio(cls, audio: Recording, sideband: Sideband, args: Namespace) -> _Input:
        from gnuradio.pcpm.transfer.audio_diagnosis import AudioDiagnosis

        link, baud = sideband.link, sideband.baud
        reach = sideband.max_offset(args) * baud
        diagnosis = AudioDiagnosis(link, baud, sideband.centre, reach, wants_ssb(args))
        kept = replace(audio, pieces=diagnosis.keeping(audio.pieces, audio.sample_rate or 0))
        return cls(sideband.from_audio(kept), link.cpm.sps, 0.0, sideband, diagnosis)


def _open_ssb(args: Namespace, closing: ExitStack) -> _Input:
    from gnuradio.pcpm.radio.air import through_sound_card
    from gnuradio.pcpm.recordings.sample_formats import USUAL_BARE_AUDIO

    sideband = sideband_from(args)
    assert sideband
    if (args.recording is None) == (args.audio_device is None) or args.second or args.antennas > 1:
        raise ValueError("for SSB give either one recording, or --audio-device")
    args.stop.after(args.timeout)
    if args.recording is None:
        rate = sideband.sample_rate
        audio = through_sound_card(args.audio_device, rate, True, None, args.stop, closing).heard
    else:
        audio = open_recording(args, args.recording, USUAL_BARE_AUDIO)
    if not (audio and audio.audio):
        raise ValueError(
            f"{args.recording} holds I and Q, and --ssb takes audio; if it is audio in stereo, "
            "give --audio left or right"
        )
    return _Input.of_audio(
        replace(audio, sample_rate=audio.sample_rate or sideband.sample_rate), sideband, args
    )


def _placed_audio(audio: Recording, args: Namespace) -> _Input:
    """Without --ssb, but with --offset: any link, anywhere in the audio."""
    from gnuradio.pcpm.modem import ssb

    if not (args.baud or args.sps):
        raise ValueError("mono audio needs --baud, or --ssb")
    rate = float(audio.sample_rate or 0)
    baud = rate / sps_from(args, rate, None)
    link = ssb.link_named(args.preset or USUAL_PRESET, baud)
    return _Input.of_audio(audio, Sideband(link, baud, args.offset, rate), args)


def _open(args: Namespace, closing: ExitStack) -> _Input:
    from gnuradio.pcpm.modem.bursts import link_for, usual_sps
    from gnuradio.pcpm.recordings.antennas import paired

    if wants_ssb(args):
        return _open_ssb(args, closing)
    usual = usual_sps(args.preset)
    heard = listen(
        args, closing, usual, lambda baud: bandwidth_of(link_for(args.preset, None, 4), baud)
    )
    args.stop.after(args.timeout)
    if heard:
        return _Input(*heard)
    if args.antennas > 1 or args.second == args.recording == "-":
        raise ValueError(
            "for two antennas give two recordings, one with both, or a radio and --antennas 2"
        )
    recording = open_recording(args, args.recording)
    recording = paired(recording, open_recording(args, args.second)) if args.second else recording
    if args.offset and not recording.sample_rate:
        raise ValueError("--offset needs --rate, since the recording does not tell its sample rate")
    if recording.audio and args.offset:
        return _placed_audio(recording, args)
    return _Input(recording, sps_from(args, recording.sample_rate, recording.sps or usual))


def _is_live(args: Namespace) -> bool:
    return bool(args.device or args.audio_device)


def _reception(heard: _Input, args: Namespace) -> Reception:
    from gnuradio.pcpm.modem.bursts import link_for
    from gnuradio.pcpm.transfer.reception import FileReception
    from gnuradio.pcpm.transfer.stream_reception import StreamReception

    source = source_of(args, heard.recording, heard.sps, 2)
    if sideband := heard.sideband:
        link, offset, reach = sideband.link, None, sideband.max_offset(args)
    else:
        link, offset = link_for(args.preset, heard.recording.link, heard.sps), args.offset
        reach = max_offset_for(args, args.freq, source.baud, heard.sps)
    return (StreamReception if args.stream else FileReception)(
        source,
        link,
        args.output,
        offset,
        args.threads,
        heard.diagnosis,
        max_offset=reach,
        monitoring=args.gui,
        shift=heard.shift,
        live=_is_live(args),
    )


def _report(facts: dict[str, Any], args: Namespace) -> None:
    if given_up := facts["given_up"]:
        why = (
            "to keep pace with the radio; --threads may help" if _is_live(args) else "at the signal"
        )
        note(f"{given_up} bursts were given up {why}")
    if args.json:
        print_json(facts, sys.stderr if is_stdout(args.output) else None)
    elif args.stream and facts["snr_db"] is not None:
        note(
            f"received {facts['stream_bytes']:,} bytes in {facts['frames_ok']:,} packets at Es/N0 "
            f"{facts['snr_db']:.1f} dB"
            + (f", and lost {facts['frames_lost']:,}" if facts["frames_lost"] else "")
            + ("" if args.output else "; -o FILE or -o - gives them")
        )
    elif facts["complete"]:
        note(
            f"received all {facts['frames_ok']:,} packets at Es/N0 {facts['snr_db']:.1f} dB"
            + (f", {facts['repaired']:,} of them by repair" if facts["repaired"] else "")
            + (f", and {facts['files'] - 1:,} more files" if facts["files"] > 1 else "")
            + ("" if args.output else "; -o FILE keeps the file")
        )


def run(args: Namespace) -> int:
    from gnuradio.pcpm.gui.display import require_display

    watch = None
    if args.gui:
        application = require_display()
        from gnuradio.pcpm.gui.windows import watch_stream

        watch = partial(
            watch_stream, application, "pcpm rx", stop=args.stop, paced=not _is_live(args)
        )
    with ExitStack() as closing:
        try:
            heard = _open(args, closing)
        except KeyboardInterrupt:
            if args.stop.signal:
                raise
            note("nothing came before the timeout")
            return 1
        reception = _reception(heard, args)
        try:
            reception.receive(args.stop, watch)
        except (RuntimeError, ValueError):  # what has arrived is still reported
            if (facts := reception.facts())["frames_ok"]:
                _report(facts, args)
            raise
    if (facts := reception.facts())["snr_db"] is None:
        note(reception.why_nothing(args.stop))
    _report(facts, args)
    return 0 if facts["complete"] else 1
