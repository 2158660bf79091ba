// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/precoder.h"

namespace gr::pcpm {

/// The trellis of a scheme with several indices or a precoder. It changes with time, and holds
/// only the states that can be reached. A pulse's faint ends are left out of it.
struct GeneralTrellis {
    explicit GeneralTrellis(const CpmParams& params);

    struct Edge {
        int to;
        int filter;
        Sample phasor; ///< the edge's waveform is this times the filter
    };
    struct Section {
        std::vector<Edge> edges; ///< by state * labels + label
        std::vector<Sample> filters;
    };

    Precoder precoder;
    std::vector<int> numerators; ///< of the indices
    std::vector<float> rest;     ///< by age and sample: 1/2 less the phase pulse
    /// Numerator times amplitude of the L - 1 idle symbols before the first, newest first.
    std::vector<int> history;
    int delay = 0;  ///< symbols from a label to the samples of its edge
    int states = 0; ///< in each section; the modulator starts in state 0 of the first
    std::vector<Section> sections; ///< they take turns
};

/// Symbols into samples. The whole turns of its phase are integers, so it never drifts.
class GeneralModulator
{
public:
    /// The trellis must outlive it.
    GeneralModulator(const GeneralTrellis& trellis, const CpmParams& params);
    void modulate(const uint8_t* symbols, size_t count, Sample* out);

private:
    const GeneralTrellis* d_trellis;
    int d_p, d_sps;
    size_t d_index = 0;
    int d_rotation = 0;        // of all symbols so far, in units of pi / P
    std::vector<int> d_swings; // as the trellis's history
};

} // namespace gr::pcpm
