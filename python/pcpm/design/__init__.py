# SPDX-License-Identifier: GPL-3.0-or-later
"""Design tools: spectra, distances, capacities, mappings, codes, and the choice among schemes."""

from .._optional import need as _need

_need("scipy")

from .choice import Candidate, Design, design_link  # noqa: E402
from .complexity import complexity, edges_per_bit  # noqa: E402
from .distance import Distance, min_distance, single_bit_distance  # noqa: E402
from .exit_curves import code_exit, demodulator_exit  # noqa: E402
from .information import Capacity, capacity, ebn0_limit  # noqa: E402
from .ldpc_fit import LdpcFit, fit_ldpc  # noqa: E402
from .mapping import Mapping, error_event_components, optimize_mapping  # noqa: E402
from .packets import PacketFigures, packet_figures  # noqa: E402
from .planner import Plan, plan_link  # noqa: E402
from .scheme_search import Scheme, search  # noqa: E402
from .spectrum import Spectrum, bandwidth, efficiency, power_spectrum  # noqa: E402

__all__ = [
    "Candidate",
    "Capacity",
    "Design",
    "Distance",
    "LdpcFit",
    "Mapping",
    "PacketFigures",
    "Plan",
    "Scheme",
    "Spectrum",
    "bandwidth",
    "capacity",
    "code_exit",
    "complexity",
    "demodulator_exit",
    "design_link",
    "ebn0_limit",
    "edges_per_bit",
    "efficiency",
    "error_event_components",
    "fit_ldpc",
    "min_distance",
    "optimize_mapping",
    "packet_figures",
    "plan_link",
    "power_spectrum",
    "search",
    "single_bit_distance",
]
