# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded continuous-phase modulation for GNU Radio.

Bits are one to a byte, LLRs are ln P(1)/P(0), and samples have unit amplitude. ``noise_var`` is
the complex variance of one sample: Es/N0 = sps / noise_var. The design tools are in
``pcpm.design``, the simulator is ``pcpm.simulate``, and ``pcpm.plot`` draws their results.
"""

# ruff: noqa: E402, F405 (the names in __all__ that no line imports are the compiled module's)

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

try:
    from ._core import Link  # a fault shows now; __getattr__ gives the other compiled names
except ImportError as _fault:
    from ._faults import explain_import_failure as _explain

    raise ImportError(_explain(_fault)) from None

from ._arguments import explain_refusals as _explain_refusals

_explain_refusals()  # before any module takes a compiled function by its name

from ._grc import follow_variable as _follow_variable  # noqa: F401
from ._link_file import save_link
from ._matrices import add_constructors as _add_constructors
from ._pulse_file import read_pulse
from ._values import make_values as _make_values
from ._version import __version__

_add_constructors()
_make_values()

if _TYPE_CHECKING:
    from . import design, plot
    from ._core import *  # noqa: F403
    from .gui.monitor_block import link_monitor
    from .modem.beacons import Beacon, BeaconPacket
    from .modem.bursts import Packet, make_burst, receive_packets
    from .modem.demodulation import receive_bits, receive_frames, receive_telemetry
    from .modem.frames import Frame, Piece
    from .recordings.reading import read_recording
    from .recordings.recording import Recording
    from .sim.simulator import Point, load_results, simulate
    from .transfer.access_block import channel_access
    from .transfer.link_block import link_layer
    from .transfer.reception import receive_file

# These load on first use, since flowgraphs need none of them, and some bring in SciPy or Qt.
_LAZY = {
    ".gui.monitor_block": ("link_monitor",),
    ".modem.beacons": ("Beacon", "BeaconPacket"),
    ".modem.bursts": ("Packet", "make_burst", "receive_packets"),
    ".modem.demodulation": ("receive_bits", "receive_frames", "receive_telemetry"),
    ".modem.frames": ("Frame", "Piece"),
    ".recordings.reading": ("read_recording",),
    ".recordings.recording": ("Recording",),
    ".sim.simulator": ("Point", "load_results", "simulate"),
    ".transfer.access_block": ("channel_access",),
    ".transfer.link_block": ("link_layer",),
    ".transfer.reception": ("receive_file",),
}

__all__ = [
    "Ar4ja",
    "Beacon",
    "BeaconPacket",
    "Code",
    "ConvCode",
    "Cpm",
    "Decoded",
    "FlexLdpc",
    "Frame",
    "Ldpc",
    "Link",
    "Packet",
    "Piece",
    "Point",
    "Recording",
    "Sccc",
    "__version__",
    "add_noise",
    "apply_channel",
    "audio_rx",
    "awgn_channel",
    "beacon_rx",
    "beacon_tx",
    "burst_rx",
    "burst_tx",
    "channel_access",
    "cpe_encoder",
    "cpm_modulator",
    "cpm_rx",
    "cpm_soft_demod",
    "cpm_tx",
    "design",
    "fec_decoder",
    "fec_encoder",
    "gray_demapper",
    "gray_mapper",
    "link_decoder",
    "link_encoder",
    "link_layer",
    "link_monitor",
    "load_results",
    "make_burst",
    "mi_probe",
    "mutual_information",
    "plot",
    "radio_channel",
    "rate_control",
    "read_pulse",
    "read_recording",
    "receive_bits",
    "receive_file",
    "receive_frames",
    "receive_packets",
    "receive_telemetry",
    "save_link",
    "sccc_decoder",
    "sccc_encoder",
    "simulate",
    "sync_word_rx",
    "telemetry_framer",
    "telemetry_rx",
]


def __getattr__(name: str) -> _Any:
    if name in ("design", "plot"):
        return _import_module(f".{name}", __name__)
    if name in __all__:
        home = next((module for module, names in _LAZY.items() if name in names), "._core")
        return getattr(_import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
