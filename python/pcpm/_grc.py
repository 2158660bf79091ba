# SPDX-License-Identifier: GPL-3.0-or-later
"""What the code that GNU Radio Companion writes calls."""

from typing import Any

from gnuradio import gr


def follow_variable(flowgraph: Any, block: Any, value: Any) -> None:
    """A block's link, scheme or code has a new value, as from a chooser of presets.

    A block that cannot take it stops the flowgraph: whatever it gave from now on would be taken
    for the new value's. An exception would abort a Qt program.
    """
    try:
        if not hasattr(block, "set_link"):
            raise ValueError(
                "only Burst TX and the blocks that go with it can change while they run; in a "
                "stream, the other end would not know from where on"
            )
        block.set_link(value)
    except ValueError as fault:
        gr.logger("pcpm").error(
            f"{type(block).__name__} cannot change to {value}: {fault}. The flowgraph stops; "
            "start it again with that value"
        )
        if isinstance(flowgraph, gr.top_block):
            flowgraph.stop()
