// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/beam_search.h"
#include "model/gain_filter.h"

namespace gr::pcpm {

/// Detects a run of symbols between two pilots through an unknown complex gain, by a beam search in
/// which each survivor has its own GainFilter::State.
///
/// After a fade, paths that differ by whole phase states fit alike. Each keeps a state of its own,
/// so all survive until the pilot picks one.
class GainSearch
{
public:
    /// Arrays count symbols from the same one, which is the burst's \p first_symbol.
    struct Run {
        const Sample* samples;
        const float* heard;
        int64_t first_symbol;
        size_t first, pilot, end;   ///< the data; the known symbols after it
        int first_state, end_state; ///< of the trellis, at the two ends of the data
        const float* priors;        ///< of the data's bits, from its first; may be null
        float variance;             ///< of one symbol's correlation
    };

    explicit GainSearch(const Cpm& cpm) : d_beam(cpm, 48, 0) {}

    /// Fills in the data's \p values, each symbol's correlation with its decided waveform; the
    /// pilot's are given. Takes the filter's \p state to the run's end.
    void detect(const Run& run, const GainFilter& filter, GainFilter::State& state, Sample* values);

private:
    void extend(const Run& run, const GainFilter& filter, size_t n);
    Sample turn_to(int state, int wanted) const;

    BeamSearch<GainFilter::State, Sample> d_beam;
    std::vector<Sample> d_correlations; // by word
    std::vector<size_t> d_correlated;   // by the word's older symbols: the latest step that did
    size_t d_step = 0;
};

} // namespace gr::pcpm
