# SPDX-License-Identifier: GPL-3.0-or-later
"""The link monitor as a block."""

from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._core import Link
from ..radio.plumbing import MessageSink
from .display import require_display

SPECTRUM_SAMPLES = 2048
UPDATE_MILLISECONDS = 100


class link_monitor(gr.hier_block2):
    """Live plots of a burst link. Put `widget` in a Qt window.

    The stream input takes what burst_rx takes, and the port 'monitor' its port of that name.
    samp_rate is in Hz. A timer draws the latest data; what it misses is skipped, never queued.
    """

    def __init__(self, link: Link, samp_rate: float = 1e6) -> None:
        if not 0 < samp_rate < float("inf"):
            raise ValueError(f"samp_rate is {samp_rate}; it must be a positive number of Hz")
        require_display()
        from .canvas import every
        from .monitor_view import MonitorView

        super().__init__(
            "link_monitor", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self._probe = blocks.probe_signal_vc(SPECTRUM_SAMPLES)
        self._vectors = blocks.stream_to_vector(gr.sizeof_gr_complex, SPECTRUM_SAMPLES)
        self.connect(self, self._vectors, self._probe)
        self._samp_rate, self._seconds = samp_rate, 0.0
        self._reports: deque[Any] = deque(maxlen=4)
        self._sink = MessageSink(self._reports.append)
        self.message_port_register_hier_in("monitor")
        self.msg_connect(self, "monitor", self._sink, "in")
        self.widget = MonitorView(link, samp_rate)
        self._timer = every(UPDATE_MILLISECONDS, self._draw, self.widget)

    def set_link(self, link: Link) -> None:
        """The link whose band and capacity it draws."""
        self.widget.set_link(link)

    def _draw(self) -> None:
        if (samples := np.array(self._probe.level())).any():
            self.widget.show_samples(samples)
        with suppress(RuntimeError):  # the flowgraph has not started
            self._seconds = self._vectors.nitems_read(0) / self._samp_rate
        self.widget.show_reports(
            [pmt.to_python(self._reports.popleft()) for _ in range(len(self._reports))],
            self._seconds,
        )
