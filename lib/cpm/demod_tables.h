// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/trellis.h"

namespace gr::pcpm {

/// Larger trellises get one vector lane, to bound the memory, and no butterflies.
inline constexpr int kMaxEdgesInLanes = 4096;

/// The trellis as the demodulator walks it, with states in its own order. A row is the M branches
/// that leave one state; a branch is row * M + label.
struct DemodTables {
    explicit DemodTables(const Trellis& t);

    const Trellis* trellis;
    /// For even P, phase state v + P/2 is the negative of v: only half are correlated.
    bool antipodal;
    /// A branch's waveform is its word's, turned by the phase state that it enters and the tilt at
    /// the symbol's end.
    std::vector<Sample> turns;     ///< the phase states that are correlated, by rising angle from 0
    std::vector<Sample> waveforms; ///< of the first half of the words; the rest are conjugates
    /// Rows b * M to b * M + M - 1 all enter the states b * M + label. Otherwise row r leaves
    /// state r.
    bool butterflies;
    /// The second half of the butterflies has the negated waveforms of the first, and so the
    /// reciprocal likelihoods. Those are not stored: a store costs more than a reciprocal.
    bool twins;
    int stored_branches;

    std::vector<int> state_of;   ///< by the trellis's state
    std::vector<int> source;     ///< by row: the state that it leaves
    std::vector<int> next;       ///< by branch: the state that it enters
    std::vector<int> incoming;   ///< by state * M + i: the branches that enter the state
    std::vector<int> twin_label; ///< by state - states / 2: the label that enters its negative
    std::vector<int> branch_of;  ///< in the order in which metrics are computed
};

} // namespace gr::pcpm
