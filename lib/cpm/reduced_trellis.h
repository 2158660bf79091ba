// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// CPM is nearly a sum of a few pulses (Laurent, 1986; Mengali and Morelli, 1995). So a trellis can
// keep all phase states but only the latest `memory` of the L symbols, with a pulse for each word.
#include "cpm/trellis.h"

namespace gr::pcpm {

/// A waveform for each word in the first half of a trellis's; the rest are their conjugates. Its
/// phase counts from that of the state which the edge enters, with the tilt at the symbol's end.
struct WordFilters {
    int lead = 0;    ///< symbols by which they begin before their step
    int symbols = 1; ///< their length
    std::vector<Sample> taps;
};

/// The edge that a trellis with less \p memory takes \p age steps before \p edge of the \p full
/// one. \p age is at most L - memory.
int reduced_edge(const Trellis& full, int memory, int edge, int age = 0);

/// Null if the labels depend on what it would forget. Its own waveforms mean nothing.
std::shared_ptr<const Trellis> reduced_trellis(const Trellis& full, int memory);

/// The pulses whose sum is nearest to the signal, in least squares. They last L - memory + 1
/// symbols; longer ones would add nothing.
WordFilters least_squares_pulses(const Trellis& full, int memory);

} // namespace gr::pcpm
