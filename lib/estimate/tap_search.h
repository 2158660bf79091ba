// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/label_costs.h"
#include "model/tap_filter.h"

namespace gr::pcpm {

/// Decides symbols through fading multipath, by a breadth-first search in which each survivor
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
    struct Survivor {
        float cost;
        int state, link;
        uint32_t symbols;                  // the latest few
        std::array<Sample, kHistory> sent; // the newest last
    };
    struct Branch {
        float cost;
        int from, symbol, waveform;
    };
    struct Link {
        int parent, waveform;
    };

    void branch_out(const FadingTaps& taps, const Sample* received, int symbol_number,
                    const LabelCosts& label_costs);
    void keep_best();

    Cpm d_cpm;
    std::vector<Sample> d_halves; // of the trellis's waveforms
    std::vector<Survivor> d_now, d_next;
    std::vector<Branch> d_branches;
    std::vector<Link> d_links;
};

} // namespace gr::pcpm
