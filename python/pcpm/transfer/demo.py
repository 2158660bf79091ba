# SPDX-License-Identifier: GPL-3.0-or-later
"""A file through the stream blocks and noise, and back."""

import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from .. import _core, design
from .._files import replacing
from ..design.rating import capacity_limit_db, rated_ebn0_db
from ..radio.running import Run
from .file_packets import check_size

GAP_DB = 1.5
#: Above a link's rated point, so that the last frame of a large file is safe too.
MARGIN_DB = 0.35


def _carry(link: _core.Link, ebn0_db: float, sent: Path, received: Path) -> dict[str, Any]:
    size = sent.stat().st_size
    flowgraph = gr.top_block("pcpm demo")
    unpack, pack = blocks.unpack_k_bits_bb(8), blocks.pack_k_bits_bb(8)
    channel, probe = _core.awgn_channel(link, ebn0_db=ebn0_db, seed=1), None
    decoder: _core.sccc_decoder | _core.link_decoder
    chain: list[Any]
    flowgraph.connect(blocks.file_source(1, str(sent)), unpack)
    if isinstance(link.code, _core.Sccc):
        encoder = _core.sccc_encoder(link)
        demodulator = _core.cpm_soft_demod(link, channel.noise_var())
        decoder, probe = _core.sccc_decoder(link), _core.mi_probe()
        chain = [
            encoder,
            _core.gray_mapper(link),
            _core.cpe_encoder(link),
            _core.cpm_modulator(link),
            channel,
            demodulator,
            decoder,
        ]
        flowgraph.connect(encoder, (probe, 0))
        flowgraph.connect(demodulator, (probe, 1))
    else:
        decoder = _core.link_decoder(link, channel.noise_var())
        chain = [_core.link_encoder(link), channel, decoder]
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
    wrong = 8 * (sent.stat().st_size - received.stat().st_size)
    with sent.open("rb") as first, received.open("rb") as second:
        while piece := second.read(1 << 20):
            wrong += (
                int.from_bytes(piece, "big") ^ int.from_bytes(first.read(len(piece)), "big")
            ).bit_count()
    return wrong


def carry_file(
    link: _core.Link, file: str | None, ebn0_db: float | None, output: str | None
) -> dict[str, Any]:
    """Without a file, the module's own binary goes. `output` gets it only if it came back right."""
    if file and os.path.isfile(file):
        check_size(os.path.getsize(file))
    limit = capacity_limit_db(link)
    if ebn0_db is None:
        ebn0_db = max(limit + GAP_DB, rated_ebn0_db(link) + MARGIN_DB)
    with tempfile.TemporaryDirectory() as folder:
        # A copy has a size and holds still, even if the original is a pipe.
        sent, received = Path(folder, "sent"), Path(folder, "received")
        with open(file or _core.__file__, "rb") as original, sent.open("wb") as copy:
            shutil.copyfileobj(original, copy)
        if (size := sent.stat().st_size) == 0:
            raise ValueError(f"{file} is empty; there is nothing to send")
        measured = _carry(link, ebn0_db, sent, received)
        wrong = _wrong_bits(sent, received)
        if output and not wrong:
            with received.open("rb") as whole, replacing(output) as out:
                shutil.copyfileobj(whole, out)
    return {
        "file": Path(file or _core.__file__).name,
        "bytes": size,
        "efficiency": design.efficiency(link),
        "ebn0_db": ebn0_db,
        "limit_db": limit,
        "gap_db": ebn0_db - limit,
        **measured,
        "decoded_ber": wrong / (8 * size),
        "identical": not wrong,
    }
