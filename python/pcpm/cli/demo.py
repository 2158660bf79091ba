# SPDX-License-Identifier: GPL-3.0-or-later
"""pcpm demo"""

import filecmp
import os
import shutil
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr, pcpm
from gnuradio.pcpm import _core, design
from gnuradio.pcpm._rated import capacity_limit_db, rated_ebn0_db
from gnuradio.pcpm.design.information import binding_kind
from gnuradio.pcpm.radio.plumbing import Run

from .output import note, print_json, scheme_name

GAP_DB = 1.5
#: Above a link's rated point, so that the last frame of a large file is safe too.
MARGIN_DB = 0.35


def _carry(link: pcpm.Link, ebn0_db: float, sent: Path, received: Path) -> dict[str, Any]:
    size = sent.stat().st_size
    flowgraph = gr.top_block("pcpm demo")
    unpack, pack = blocks.unpack_k_bits_bb(8), blocks.pack_k_bits_bb(8)
    channel, probe = pcpm.awgn_channel(link, ebn0_db=ebn0_db, seed=1), None
    decoder: pcpm.sccc_decoder | pcpm.link_decoder
    chain: list[Any]
    flowgraph.connect(blocks.file_source(1, str(sent)), unpack)
    if isinstance(link.code, pcpm.Sccc):
        encoder, demodulator = (
            pcpm.sccc_encoder(link),
            pcpm.cpm_soft_demod(link, channel.noise_var()),
        )
        decoder, probe = pcpm.sccc_decoder(link), pcpm.mi_probe()
        chain = [
            encoder,
            pcpm.gray_mapper(link),
            pcpm.cpe_encoder(link),
            pcpm.cpm_modulator(link),
            channel,
            demodulator,
            decoder,
        ]
        flowgraph.connect(encoder, (probe, 0))
        flowgraph.connect(demodulator, (probe, 1))
    else:
        decoder = pcpm.link_decoder(link, channel.noise_var())
        chain = [pcpm.link_encoder(link), channel, decoder]
    for block in chain:
        block.set_log_level("error")  # padding the last frame is expected here
    sink = blocks.file_sink(1, str(received))
    flowgraph.connect(unpack, *chain, pack, sink)
    started = time.perf_counter()
    Run(flowgraph).until()
    seconds = time.perf_counter() - started
    sink.close()
    sink.do_update()
    os.truncate(received, min(size, received.stat().st_size))
    return {
        "frames": decoder.frames(),
        "raw_ber": probe.error_rate() if probe else None,
        "mutual_information": probe.information() if probe else None,
        "mean_iterations": decoder.mean_iterations(),
        "mbit_per_s": 8e-6 * size / seconds,
    }


def _wrong_bits(sent: Path, received: Path) -> int:
    if filecmp.cmp(sent, received, shallow=False):
        return 0
    wrong = 8 * (sent.stat().st_size - received.stat().st_size)
    with sent.open("rb") as first, received.open("rb") as second:
        while piece := second.read(1 << 20):
            wrong += (
                int.from_bytes(piece, "big") ^ int.from_bytes(first.read(len(piece)), "big")
            ).bit_count()
    return wrong


def _print(link: pcpm.Link, r: dict[str, Any]) -> None:
    print(f"File                {r['file']}, {r['bytes']:,} bytes in {r['frames']:,} frames")
    print(
        f"Link                {link.name}: {scheme_name(link.cpm)}, {link.cpm.mapping} "
        f"mapping, code rate {link.code.rate:.3f}, {r['efficiency']:.2f} bit/s/Hz"
    )
    print(f"Eb/N0               {r['ebn0_db']:.2f} dB")
    print(
        f"Gap to capacity     {r['gap_db']:.2f} dB ({binding_kind(link)} limit "
        f"{r['limit_db']:.2f} dB)"
    )
    if r["raw_ber"] is not None:
        print(f"Raw error rate      {r['raw_ber']:.2e}")
        print(f"Mutual information  {r['mutual_information']:.3f} bit per coded bit")
    print(
        f"Decoded error rate  {r['decoded_ber']:.2e}, after {r['mean_iterations']:.1f} "
        "iterations a frame"
    )
    print(
        f"Speed               {r['mbit_per_s']:.1f} Mbit/s through the whole flowgraph "
        f"({_core.simd_target()})"
    )
    if r["identical"]:
        print("The file came back byte for byte.")


def run(args: Namespace) -> int:
    link = pcpm.Link.preset(args.preset)
    limit = capacity_limit_db(link)
    ebn0_db = (
        max(limit + GAP_DB, rated_ebn0_db(link) + MARGIN_DB) if args.ebn0 is None else args.ebn0
    )
    with tempfile.TemporaryDirectory() as folder:
        # A copy has a size and holds still, even if the original is a pipe.
        sent, received = Path(folder, "sent"), Path(folder, "received")
        with open(args.file or _core.__file__, "rb") as original, sent.open("wb") as copy:
            shutil.copyfileobj(original, copy)
        if (size := sent.stat().st_size) == 0:
            raise ValueError(f"{args.file} is empty; there is nothing to send")
        measured = _carry(link, ebn0_db, sent, received)
        wrong = _wrong_bits(sent, received)
        if args.output and not wrong:
            shutil.copyfile(received, args.output)
    result = {
        "file": Path(args.file or _core.__file__).name,
        "bytes": size,
        "efficiency": design.efficiency(link),
        "ebn0_db": ebn0_db,
        "limit_db": limit,
        "gap_db": ebn0_db - limit,
        **measured,
        "decoded_ber": wrong / (8 * size),
        "identical": not wrong,
    }
    print_json(result) if args.json else _print(link, result)
    if wrong:
        note(f"{wrong} bits came back wrong; this link needs a higher --ebn0")
    return 1 if wrong else 0
