// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace gr::pcpm {

/// Where a phase that is only known modulo a step has slipped by whole steps.
///
/// A slip shows as a steep stretch of the tracked phase, as the true one sometimes does too. So the
/// slips are a hidden Markov chain, whose transitions are likely where the phase is steep and whose
/// ends the pilots fix. Range: any number of slips between two pilots, known modulo a whole turn.
class CycleSlipCorrector
{
public:
    /// A step is 1 / \p steps of a turn.
    explicit CycleSlipCorrector(int steps) : d_steps(steps) {}

    /// The \p phase, in cycles, was smoothed with this forgetting.
    void rate(const std::vector<double>& phase, float forgetting);
    /// Adds to phase[first, end) the likeliest corrections, from \p before to \p after steps.
    /// Returns for how many symbols they are expected to be wrong.
    double correct(size_t first, size_t end, int before, int after, std::vector<double>& phase);
    /// By symbol: the probability that correct() has left it wrong; 0 outside its stretches.
    const std::vector<float>& slip_probability() const { return d_slip_probability; }

private:
    /// Corrections that the chain holds, around the mean of those at its ends.
    static constexpr int kChoices = 5;
    using Column = std::array<float, kChoices>;

    static Column moved(const Column& from, float up, float down);
    static Column certain(int choice);
    float odds(float slope) const;

    int d_steps;
    float d_shown = 0;                         // of a step, by a slope
    float d_weight = 0;                        // nats for each turn of slope
    float d_spread = 0;                        // the share of a slip that shows in one slope
    std::vector<float> d_slopes, d_up, d_down; // the last two: odds of a correction, by symbol
    std::vector<float> d_slip_probability;
    std::vector<Column> d_forward;
};

} // namespace gr::pcpm
