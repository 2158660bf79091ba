# SPDX-License-Identifier: GPL-3.0-or-later
"""A link with code words of another size."""

from .._core import Ar4ja, Code, ConvCode, FlexLdpc, Ldpc, Link, Sccc, Uncoded
from .ldpc_fit import fit_ldpc


def _code_of_size(code: Code, k: int) -> Code:
    if isinstance(code, Uncoded):
        return Uncoded(k)
    if isinstance(code, FlexLdpc):
        return FlexLdpc(k, code.rate_steps / 180, code.m)
    if isinstance(code, ConvCode) and code.nominal_rate:
        return ConvCode(k, code.nominal_rate, code.polynomials, code.feedback, code.puncturing)
    if isinstance(code, Sccc | ConvCode | Ar4ja):
        return type(code)(k, min(code.rate, 0.95))
    raise ValueError(f"k is {k}, but the link's code is a matrix for {code.k} information bits")


def resized(link: Link, k: int) -> Link:
    """At the same code rate. A quasi-cyclic LDPC code is fitted anew, to within 4% of k."""
    if k == link.k:
        return link
    if isinstance(link.code, Ldpc) and link.code.information is None:
        code = fit_ldpc(link.cpm, link.code.rate, k).link.code
    else:
        code = _code_of_size(link.code, k)
    return Link(link.cpm, code, f"{link.name} k={code.k}".strip(), link.burst_version)
