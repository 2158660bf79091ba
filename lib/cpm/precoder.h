// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Labels into symbols, by a machine that does not know the phase. It starts in state 0.
struct Precoder {
    /// For the mappings "natural" and "gray" too, which have one state.
    explicit Precoder(const CpmParams& params);

    /// Of a symbol from 0 to levels - 1, in units of pi h.
    int amplitude(int symbol) const { return levels == 3 ? symbol - 1 : 2 * symbol - (levels - 1); }

    int labels, levels;
    int states = 1;
    int idle = 0;                         ///< an even number of this label leads back to state 0
    std::vector<uint8_t> symbol_of, next; ///< by state * labels + label
};

bool names_a_precoder(const std::string& mapping);

} // namespace gr::pcpm
