// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "estimate/slip_chain.h"

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Corrects the cycle slips that decisions make in fades.
///
/// Between two fades or pilots the gain is known but for whole steps of phase. It is a smooth
/// Gaussian process, so both sides of a fade predict each other, and tell the step between them
/// (kriging). The stretches are then a SlipChain, and the pilots between them fix its
/// states.
///
/// Range: fades that are shorter than about a quarter of the Doppler's period.
class FadeBridge
{
public:
    /// All arrays are by symbol.
    struct Word {
        const Sample* gains;  ///< smoothed from the values
        const uint8_t* known; ///< the symbol is a pilot's
        size_t symbols;
        double variance;    ///< of a value
        double least_power; ///< of a gain with which decisions hold
    };

    /// A step is 1 / \p steps of a turn.
    explicit FadeBridge(int steps);

    /// Turns the \p values by whole steps, and sets \p heard to 0 in the fades where they slipped.
    void correct(const Word& word, Sample* values, float* heard);
    /// By symbol: the probability that it is still off.
    const std::vector<float>& slip_probability() const { return d_slip_probability; }

private:
    static constexpr int kSideCells = 14, kFadeCells = 4, kCells = 2 * kSideCells + kFadeCells;
    using Chances = std::vector<float>; // by step
    struct Stretch {
        size_t first, end;
        Chances transitions; ///< by the step of the stretch before, and then by its own
    };

    void find_stretches(const Word& word, const float* heard);
    void measure_doppler(const Word& word);
    void link(const Word& word, const Sample* values, const float* heard, const Stretch& before,
              Stretch& after) const;

    std::vector<std::complex<double>> d_turns;
    std::vector<Stretch> d_stretches;
    SlipChain<Chances> d_chain;
    double d_power = 1, d_doppler = 0; // radians a symbol, rms
    std::vector<float> d_slip_probability;
};

} // namespace gr::pcpm
