// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/beam_search.h"
#include "model/tap_filter.h"

namespace gr::pcpm {

/// Decides symbols through fading multipath, by a beam search in which each survivor
/// subtracts its own echoes (decision-feedback sequence estimation). All share one TapFilter, which
/// learns from the best survivor a few symbols late, and a loop takes out the carrier's frequency.
class TapSearch
{
public:
    struct Run {
        Sample* received;     ///< half symbols, with kTapReach more at each end
        const Sample* before; ///< the kHistory half symbols that were sent before
        int first_symbol, symbols, state;
        const float* priors; ///< LLRs of the run's bits, or null
        float variance;      ///< of the noise in a half symbol
    };
    static constexpr int kHistory = kFadingTaps + 3;

    explicit TapSearch(const Cpm& cpm);
    /// Of the half symbols from \p first on, which detect() derotates as it goes.
    struct Carrier {
        Sample* first;
        float phase = 0, frequency = 0; // radians; a half symbol
    };
    /// Writes the decided waveform, and by symbol the SNR by the best survivor's errors.
    void detect(const Run& run, TapFilter& filter, Carrier& carrier, Sample* waveform, float* snrs);

private:
    using Sent = std::array<Sample, kHistory>; // half symbols, the newest last

    float extend(const Run& run, const FadingTaps& taps, int n);

    BeamSearch<Sent, int> d_beam; // a decision is the index of one of the trellis's waveforms
    std::vector<Sample> d_halves; // of those
};

} // namespace gr::pcpm
