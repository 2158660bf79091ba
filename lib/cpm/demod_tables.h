// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/reduced_trellis.h"

namespace gr::pcpm {

/// Larger trellises get one vector lane, to bound the memory, and no butterflies.
inline constexpr int kMaxEdgesInLanes = 4096;

/// The trellis as the demodulator walks it, with states in its own order. A row is the M branches
/// that leave one state; a branch is row * M + label.
struct DemodTables {
    /// Of the modulation's own trellis, or of one that is \p reduced. \p biased ones have room for
    /// a bias.
    explicit DemodTables(Cpm of, std::shared_ptr<const Trellis> reduced = nullptr,
                         bool biased = false);

    void set_filters(WordFilters to, std::vector<float> with_bias);
    /// The symbols of the pulse that the trellis does not remember.
    int forgotten() const { return full->params.L - trellis->params.L; }
    /// The rotation of its phase state 0 at the end of this symbol.
    int tilt_after(int64_t symbol) const { return trellis->rotation(0, symbol + 1 + forgotten()); }

    Cpm cpm;
    const Trellis* full;
    std::shared_ptr<const Trellis> trellis; ///< the one that is walked
    WordFilters pulses;                     ///< of which the signal is taken to be the sum
    /// A branch's metric is the samples' correlation with its filter, plus its bias. Unless they
    /// are fitted to one SNR, the filters are the pulses, and there is no bias.
    WordFilters filters;
    std::vector<float> bias; ///< by word, as the filters; for an amplitude of 1
    float most_bias = 0;
    float most_response = 0;    ///< of any filter, to symbols whose samples have an energy of 1
    double least_noise_var = 0; ///< at amplitude 1; below it, the filters' error is the noise
    double tried_noise_var = 0; ///< likewise; the least at which their loss has been measured
    /// For even P, phase state v + P/2 is the negative of v: only half are correlated.
    bool antipodal;
    /// A branch's waveform is its word's, turned by the phase state that it enters and the tilt at
    /// the symbol's end.
    std::vector<Sample> turns; ///< the phase states that are correlated, by rising angle from 0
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
    std::vector<int> branch_of_edge;
    std::vector<int> branch_within; ///< by age up to forgotten(), and edge of the full trellis
    std::vector<int> branch_of;     ///< in the order in which metrics are computed
};

} // namespace gr::pcpm
