# SPDX-License-Identifier: GPL-3.0-or-later
"""Design tools: spectra, distances, capacities, mappings, codes, and the choice among schemes."""

# ruff: noqa: E402

from .._optional import need as _need

_need("scipy")

from .band import bandwidth, efficiency
from .choice import Candidate, Design, design_link
from .complexity import complexity, edges_per_bit
from .distance import Distance, ber_bound, min_distance, single_bit_distance
from .exit_curves import ExitChart, code_exit, demodulator_exit, exit_curves
from .information import Capacities, Capacity, capacity, ebn0_limit
from .ldpc_fit import LdpcFit, fit_ldpc
from .mapping import Mapping, error_event_components, optimize_mapping
from .mask import Mask
from .packets import PacketFigures, packet_figures
from .planner import Plan, plan_link
from .pulse_fit import PulseFit, optimize_pulse
from .scheme_search import search
from .schemes import Scheme
from .spectrum import Spectrum, power_spectrum

__all__ = [
    "Candidate",
    "Capacities",
    "Capacity",
    "Design",
    "Distance",
    "ExitChart",
    "LdpcFit",
    "Mapping",
    "Mask",
    "PacketFigures",
    "Plan",
    "PulseFit",
    "Scheme",
    "Spectrum",
    "bandwidth",
    "ber_bound",
    "capacity",
    "code_exit",
    "complexity",
    "demodulator_exit",
    "design_link",
    "ebn0_limit",
    "edges_per_bit",
    "efficiency",
    "error_event_components",
    "exit_curves",
    "fit_ldpc",
    "min_distance",
    "optimize_mapping",
    "optimize_pulse",
    "packet_figures",
    "plan_link",
    "power_spectrum",
    "search",
    "single_bit_distance",
]
