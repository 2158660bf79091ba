# SPDX-License-Identifier: GPL-3.0-or-later
"""libcodec2's FSK demodulator, as fsk_demod -s runs it, and senders for it and for ours."""

import ctypes
import ctypes.util
import tempfile

import numpy as np
from commands import in_this_process
from scipy import signal
from senders import gfsk, plain

LIBRARY = ctypes.util.find_library("codec2")
#: The sample rate and the baud as those programs set them, h, BT, and the carrier in symbol rates
MODULATIONS = {"RS41": (48_000, 4800, 1.0, 0.5, 0.6), "Wenet": (921_416, 115_177, 1.247, 5, 1.75)}
FRAME = 50  # symbols that it takes at once


def ours(name, samples):
    rate, baud, *_ = MODULATIONS[name]
    with tempfile.TemporaryDirectory() as folder:
        np.asarray(samples, np.complex64).tofile(given := f"{folder}/a.cf32")
        # With an offset a file is not searched, and so is read as a pipe is.
        told = "--rate", rate, "--baud", baud, "--offset", 0, "--max-offset", rate / baud / 2 - 1
        in_this_process(list(map(str, ["demod", given, *told, "--soft", f"{folder}/soft"])))
        return np.fromfile(f"{folder}/soft", "<f4")


def theirs(name, samples):
    """A value for each bit, positive for the upper tone."""
    rate, baud, *_ = MODULATIONS[name]
    low, high = (-10_000, 10_000) if name == "RS41" else (0, rate / 2)
    api = ctypes.CDLL(LIBRARY)
    api.fsk_create_hbr.restype = ctypes.c_void_p
    own = ctypes.c_void_p(api.fsk_create_hbr(rate, baud, 2, rate // baud, FRAME, -1, 100))
    api.fsk_set_freq_est_limits(own, int(low), int(high))
    samples, sizes, values = (
        np.ascontiguousarray(samples, np.complex64),
        np.zeros((2, FRAME), "f"),
        [],
    )
    while samples.size >= (count := api.fsk_nin(own)):
        api.fsk_demod_sd(own, sizes.ctypes, samples.ctypes)
        samples = samples[count:]
        values.append(sizes[1] - sizes[0])
    api.fsk_destroy(own)
    return np.concatenate(values)


def sonde(name, esn0_db, count, seed=1, gain=None, carrier=None):
    """Random bits without a break, from a crystal 30 ppm off whose phase walks by a degree a
    symbol. `gain` gives the amplitude at each symbol's time.
    """
    rate, baud, h, bt, usual = MODULATIONS[name]
    rng, sps = np.random.default_rng(seed), rate // baud
    bits = rng.integers(0, 2, count)
    samples = gfsk(plain(bits), h, sps, rng, bt, 3e-5, carrier or usual, 1)
    samples *= gain(np.arange(samples.size) / sps) if gain else 1
    noise = rng.standard_normal(2 * samples.size).view(complex)
    return bits, (samples + noise * np.sqrt(sps / 2 / 10 ** (esn0_db / 10))).astype(np.complex64)


def shifts(values, bits, block=2000, most=60):
    """By block: where in the `values` its bits lie, from their own place; and the share wrong."""
    found = []
    for first in range(block, min(values.size - most, bits.size) - block, block):
        around, sent = (
            values[first - most : first + block + most],
            plain(bits[first : first + block]),
        )
        at = signal.correlate(np.sign(around), sent, "valid").argmax()
        found.append((at - most, 0.5 - np.mean(np.sign(around[at : at + block]) * sent) / 2))
    return np.array(found).T
