# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints the table of docs/shortwave.md: --ssb against codec2's DATAC1, on the same channels.

./run python bench/shortwave.py [--packets N] [--codec2 LIBRARY]
"""

import argparse
import ctypes
import ctypes.util
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "python/qa"))
from gnuradio import pcpm
from gnuradio.pcpm.modem import ssb
from shortwave_air import CHANNELS, RATE, over_shortwave

STEP_DB = 0.5


class Ours:
    name, mistuned, first_db = "gr-pcpm", 100.0, -5.0

    def __init__(self) -> None:
        self._link = ssb.link_named()

    def send(self, packet: bytes) -> np.ndarray:
        return ssb.to_audio(pcpm.make_burst(self._link, packet), self._link, RATE)

    def receive(self, audio: np.ndarray) -> list[bytes]:
        heard = ssb.from_audio(pcpm.Recording(iter([audio]), RATE, audio=True), self._link)
        packets = pcpm.receive_packets(heard, self._link, max_offset=ssb.max_offset())
        return [packet.data for packet in packets]


class Datac1:
    """Through libcodec2's raw data API, clipped and filtered. It is tuned well, to be fair."""

    MODE, FRAME_BYTES, MOST_SAMPLES = 10, 512, 1 << 16
    mistuned, first_db = 12.0, 3.0

    def __init__(self, library: str) -> None:
        self._api = ctypes.CDLL(library)
        self._api.freedv_open.restype = ctypes.c_void_p
        version = re.sub(r".*\.so\.?", "", Path(library).resolve().name)
        self.name, self._filters = f"DATAC1 {version}", version >= "1.1"  # 1.0 crashes with it

    def _open(self) -> ctypes.c_void_p:
        return ctypes.c_void_p(self._api.freedv_open(self.MODE))

    def send(self, packet: bytes) -> np.ndarray:
        api, modem, out = self._api, self._open(), np.zeros(self.MOST_SAMPLES, np.int16)
        api.freedv_set_clip(modem, 1)
        if self._filters:
            api.freedv_set_tx_bpf(modem, 1)
        crc = api.freedv_gen_crc16(packet, len(packet)) & 0xFFFF
        count = api.freedv_rawdatapreambletx(modem, out.ctypes)
        api.freedv_rawdatatx(modem, out[count:].ctypes, packet + crc.to_bytes(2, "big"))
        count += api.freedv_get_n_tx_modem_samples(modem)
        count += api.freedv_rawdatapostambletx(modem, out[count:].ctypes)
        api.freedv_close(modem)
        return out[:count].astype(float)

    def receive(self, audio: np.ndarray) -> list[bytes]:
        api, modem, packets = self._api, self._open(), []
        api.freedv_set_frames_per_burst(modem, 1)
        samples = np.round(np.pad(audio, (0, RATE)) * 3000 / audio.std()).astype(np.int16)
        frame = ctypes.create_string_buffer(self.FRAME_BYTES)
        while (count := api.freedv_nin(modem)) <= samples.size:
            if api.freedv_rawdatarx(modem, frame, samples.ctypes):
                packets.append(frame.raw[:-2])
            samples = samples[count:]
        api.freedv_close(modem)
        return packets


def nine_in_ten_arrive(modem: Any, paths: Any, snr_db: float, packets: int) -> bool:
    rng, lost = np.random.default_rng(1), 0
    for _ in range(packets):
        sent = rng.bytes(ssb.PACKET_BYTES)
        heard = over_shortwave(modem.send(sent), paths, snr_db, rng, modem.mistuned)
        if (lost := lost + (sent not in modem.receive(heard))) > packets / 10:
            return False
    return True


def least_db(modem: Any, paths: Any, packets: int) -> float:
    levels = np.arange(modem.first_db, 25, STEP_DB)
    return next((db for db in levels if nine_in_ten_arrive(modem, paths, db, packets)), np.nan)


def share_of_a_core(modem: Ours, paths: Any, snr_db: float) -> float:
    rng = np.random.default_rng(2)
    sent = (modem.send(rng.bytes(ssb.PACKET_BYTES)) for _ in range(40))
    audio = np.concatenate([over_shortwave(each, paths, snr_db, rng) for each in sent])
    started = time.process_time()
    modem.receive(audio)
    return (time.process_time() - started) / (audio.size / RATE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=100)
    parser.add_argument("--codec2", default=ctypes.util.find_library("codec2"))
    args = parser.parse_args()
    modems: list[Any] = [ours := Ours(), Datac1(args.codec2)]
    for modem in modems:
        seconds = modem.send(bytes(ssb.PACKET_BYTES)).size / RATE
        print(f"{modem.name}: {8 * ssb.PACKET_BYTES / seconds:.0f} bit/s")
    print(f"| Channel | {ours.name} (dB) | {modems[1].name} (dB) | Share of a core, 1 dB above |")
    for name, paths in CHANNELS.items():
        own, peer = (least_db(modem, paths, args.packets) for modem in modems)
        share = share_of_a_core(ours, paths, own + 1)
        print(f"| {name} | {own:g} | {peer:g} | {share:.3f} |", flush=True)


main()
