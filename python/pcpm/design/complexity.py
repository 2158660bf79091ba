# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's measures of decoding effort: trellis edges visited."""

from .._arguments import checked
from .._core import Ar4ja, ConvCode, Cpm, FlexLdpc, Ldpc, Link, Sccc, Uncoded

CODE_STATES = 4


@checked
def complexity(cpm: Cpm) -> float:
    """Trellis edges per modulator input bit, P * M**L / m."""
    return cpm.edges / cpm.m


@checked
def edges_per_bit(link: Link, iterations: int | None = None) -> float:
    """Edges visited per information bit with so many iterations (None: the code's limit).

    For an LDPC code these are the graph's edges, and a demodulator pass every few iterations.
    """
    code = link.code
    count = code.iterations if iterations is None else iterations
    demodulator = complexity(link.cpm) / code.rate
    if isinstance(code, Sccc):
        return demodulator + 2 * count * (CODE_STATES + 1.5 * CODE_STATES)
    if isinstance(code, Uncoded):
        return demodulator
    if isinstance(code, Ar4ja):
        size = (code.n - code.k) / 2  # of a block; the matrix has 7 of them, and 4 for each of k
        return count * (7 + 4 * code.k / size) * size / code.k + -(-count // 5) * demodulator
    if isinstance(code, FlexLdpc | Ldpc):
        per_pass = 2 if isinstance(code, Ldpc) and code.parity else 3
        return count * code.edges / code.k + -(-count // per_pass) * demodulator
    assert isinstance(code, ConvCode)
    return count * (2 * code.states + demodulator)
