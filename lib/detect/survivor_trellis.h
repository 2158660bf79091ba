// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

#include <functional>

namespace gr::pcpm {

/// A trellis without phase states: a state is the last few symbols, and each path carries its own
/// phase. So the index may be any real number.
struct SurvivorTrellis {
    struct Edge {
        int from, to;
        int filter; ///< its waveform, from a phase of 0
        int label;
        Sample turn; ///< the phase that the symbol leaving the pulse adds for good
    };
    /// The edges of one step, grouped by the state that they enter, `fan` to each. All of
    /// those have one label.
    using Section = std::vector<Edge>;

    int sps = 0, states = 0, fan = 0, labels = 0;
    int first_states = 0; ///< those in which a path may start
    /// By filter and sample. Among a section's, the last is the conjugate of the first, and so on.
    std::vector<Sample> filters;
    std::vector<Section> sections; ///< they take turns
};

/// The phase pulse, which rises from 0 to 1/2 over so many symbols.
struct PulseShape {
    int symbols;
    std::function<double(double)> phase;
};

/// The middle \p symbols of a modulation's pulse, scaled to rise by as much as the whole.
PulseShape shortened_pulse(const CpmParams& params, int symbols);

/// M-ary CPM whose labels are the newest symbols, 0 to M - 1. A state holds \p memory of them, at
/// least one fewer than the pulse. The \p indices take turns.
SurvivorTrellis plain_survivor_trellis(int M, const std::vector<double>& indices,
                                       const PulseShape& pulse, int memory, int sps);

/// For a plain trellis whose states hold a symbol more than the pulse needs: they keep only whether
/// that one is odd, which still parts a path from those whose symbol was next to its own.
SurvivorTrellis with_oldest_parity(SurvivorTrellis trellis);

/// Keeps paths apart unless their sums of symbol times \p numerators agree modulo \p classes. With
/// several indices, paths come so near in phase that they need long to part.
SurvivorTrellis with_phase_classes(SurvivorTrellis trellis, const std::vector<int>& numerators,
                                   int classes);

} // namespace gr::pcpm
