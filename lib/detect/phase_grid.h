// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/trellis.h"

namespace gr::pcpm {

/// Symbols between two pilots, and the pilots' known waveforms, all in one array of samples.
struct PhaseGridRun {
    const Sample* samples; ///< from the first pilot's start
    const Sample* before;
    const Sample* after;
    int before_symbols, symbols, after_symbols;
    int64_t first_symbol;       ///< the modulator's count at the first between the pilots
    int first_state, end_state; ///< of the trellis, at the two ends of those
    double noise_var;
    double walk; ///< radians rms a symbol
};

/// BCJR over the trellis and a grid of carrier phases together: the exact demodulator for a phase
/// that walks. It costs some ten times the coherent one, although it drops unlikely states.
class PhaseGrid
{
public:
    explicit PhaseGrid(const Cpm& cpm);
    /// Whether the labels depend on the absolute phase.
    bool slips_matter() const { return d_tables.phases > 1; }
    /// False unless they do, or if the trellis is too large.
    bool useful() const { return d_tables.points > 0; }

    /// One extrinsic LLR for each bit. \p priors may be null.
    void demodulate(const PhaseGridRun& run, const float* priors, float* llr);

    struct Tables {
        const Trellis* trellis;
        int points = 0;         ///< of the grid
        int phases = 0;         ///< phase states that the labels tell apart
        std::vector<int> next;  ///< by edge
        std::vector<int> turns; ///< by state: the points by which its oldest symbol turns the phase
        std::vector<Sample> settled; ///< by word: the same turn
        AlignedVector<float> cosines, sines;
    };
    struct Scratch {
        AlignedVector<float> forward, likelihoods, columns;
        std::vector<int> alive, starts, slots;
        std::vector<char> known;
    };

private:
    Cpm d_cpm;
    Tables d_tables;
    Scratch d_scratch;
};

} // namespace gr::pcpm
