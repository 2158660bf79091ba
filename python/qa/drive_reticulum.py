# SPDX-License-Identifier: GPL-3.0-or-later
"""One end of a file's transfer by Reticulum: drive_reticulum.py SETTINGS [DESTINATION FILE]

Without a destination it receives: it prints its own, and then the file's digest.
"""

import hashlib
import queue
import sys
from pathlib import Path

import RNS

NAME = "pcpm", "test"
events = queue.Queue()


def receive():
    own = RNS.Destination(RNS.Identity(), RNS.Destination.IN, RNS.Destination.SINGLE, *NAME)

    def accept(link):
        link.set_resource_strategy(RNS.Link.ACCEPT_ALL)
        link.set_resource_concluded_callback(lambda resource: events.put(resource.data.read()))

    own.set_link_established_callback(accept)
    print(own.hash.hex(), flush=True)
    print(hashlib.sha256(events.get()).hexdigest(), flush=True)
    events.get()  # the sender still needs its proof


def send(address, path):
    assert RNS.Transport.await_path(address, 60)
    identity = RNS.Identity.recall(address)
    far = RNS.Destination(identity, RNS.Destination.OUT, RNS.Destination.SINGLE, *NAME)
    RNS.Link(far, established_callback=events.put)
    RNS.Resource(Path(path).read_bytes(), events.get(timeout=60), callback=events.put)
    assert events.get(timeout=60).status == RNS.Resource.COMPLETE


assert (Path(sys.argv[1]) / "config").exists()  # or Reticulum would search the network
RNS.Reticulum(sys.argv[1], loglevel=RNS.LOG_CRITICAL)
send(bytes.fromhex(sys.argv[2]), sys.argv[3]) if sys.argv[2:] else receive()
