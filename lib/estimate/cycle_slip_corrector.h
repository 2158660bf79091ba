// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/slip_chain.h"

#include <array>

namespace gr::pcpm {

/// Where a phase that is only known modulo a step has slipped by whole steps.
///
/// A slip shows as a steep stretch of the tracked phase, as the true one sometimes does too. So the
/// slips are a SlipChain, whose transitions are likely where the phase is steep and whose ends the
/// pilots fix. Range: up to 4 slips between two pilots, known modulo a whole turn.
class CycleSlipCorrector
{
public:
    /// A step is 1 / \p steps of a turn.
    explicit CycleSlipCorrector(int steps) : d_steps(steps) {}

    /// The \p phase, in cycles, was smoothed with this forgetting.
    void rate(const std::vector<double>& phase, float forgetting);
    /// Adds to phase[first, end) the likeliest corrections, from \p before to \p after steps.
    void correct(size_t first, size_t end, int before, int after, std::vector<double>& phase);
    /// By symbol: the probability that correct() has left it wrong; 0 outside its stretches.
    const std::vector<float>& slip_probability() const { return d_slip_probability; }

private:
    /// Corrections that the chain holds, around the mean of those at its ends.
    static constexpr int kChoices = 5;
    using Chances = std::array<float, kChoices>;

    float odds(float slope) const;

    int d_steps;
    float d_shown = 0;  // the slope that a slip gives, in cycles
    float d_weight = 0; // nats for each cycle of slope
    float d_spread = 0; // one over the number of slopes in which a slip shows
    std::vector<float> d_slopes, d_slip_probability;
    std::vector<std::array<float, 2>> d_odds; // by symbol: of a correction up, and down
    SlipChain<Chances, 8> d_chain;
};

} // namespace gr::pcpm
