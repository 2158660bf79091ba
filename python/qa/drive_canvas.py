# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays flowgraphs out as Companion does: drive_canvas.py FOLDER FILE...

It leaves a picture of each in FOLDER, and canvas.json with what a user would see.
"""

import json
import sys
from pathlib import Path

import gi
import numpy as np

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
from gi.repository import Gtk  # noqa: E402
from gnuradio import gr  # noqa: E402
from gnuradio.grc.core import Messages  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402
from gnuradio.grc.gui.Utils import make_screenshot  # noqa: E402

APPLICATION = Gtk.Application()  # the canvas asks for one
sys.modules["gnuradio.grc.gui.canvas.flowgraph"]._ContextMenu = lambda window: None

ACTIONS = sys.modules["gnuradio.grc.gui.Actions"]
for option in (
    "PARAMETER_EXPRESSION",
    "BLOCK_IDS",
    "FLOWGRAPH_COMPLEXITY",
):  # as a new user has them
    getattr(ACTIONS, f"TOGGLE_SHOW_{option}").set_active(False)


def box(block):
    left, top = block.coordinate
    return np.array([[left, top], [left + block.width, top + block.height]])


def wire(connection):
    """Points along its Bezier curve."""
    start = np.array(connection.source_port.connector_coordinate_absolute)
    end = np.array(connection.sink_port.connector_coordinate_absolute)
    a, b, c, d = np.array(connection._rel_points[:4]) + np.array([start, start, end, end])
    t = np.linspace(0, 1, 400)[:, None]
    return (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d


def seen(platform, path, folder):
    flowgraph, said = platform.make_flow_graph(str(path)), []
    flowgraph.rewrite()
    flowgraph.validate()
    flowgraph.update_elements_to_draw = lambda: None
    flowgraph._elements_to_draw = [*flowgraph.connections, *flowgraph.blocks]
    flowgraph.create_labels()
    flowgraph.create_shapes()
    make_screenshot(flowgraph, str(folder / f"{path.stem}.png"))
    Messages.MESSENGERS_LIST[:] = [said.append]
    platform.Generator(flowgraph, str(folder)).write()
    boxes = {block.name: box(block) for block in flowgraph.blocks}
    return {
        "warnings": said,
        "crossed": [
            f"{connection.source_block.name}-{connection.sink_block.name} crosses {name}"
            for connection in flowgraph.connections
            for name, (low, high) in boxes.items()
            if ((wire(connection) > low) & (wire(connection) < high)).all(axis=1).any()
        ],
        "overlapping": [
            (one, other)
            for one, a in boxes.items()
            for other, b in boxes.items()
            if one < other and (a[0] < b[1]).all() and (b[0] < a[1]).all()
        ],
        "shown": sorted(
            {
                parameter.pretty_print()
                for block in flowgraph.blocks
                for key, parameter in block.params.items()
                if key in ("link", "cpm", "code", "scheme") and "pcpm" in block.key
            }
        ),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library()
    found = {Path(name).stem: seen(platform, Path(name), folder) for name in sys.argv[2:]}
    (folder / "canvas.json").write_text(json.dumps(found))
