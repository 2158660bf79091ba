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
