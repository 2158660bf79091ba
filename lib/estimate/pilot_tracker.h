// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/equaliser.h"
#include "estimate/multipath_estimator.h"
#include "estimate/tracker.h"

namespace gr::pcpm {

/// Follows a steady carrier's phase and the symbol clock from the pilots, by Synchroniser. Once the
/// data are roughly known, it fits the echoes to them and cancels those.
///
/// Range: a walk of 0.4 degrees a symbol, a drift of 4e-7 and a clock 100 ppm off.
class PilotTracker : public Tracker
{
public:
    /// Radians a symbol that are assumed once the pilots show a walk that the header did not.
    static constexpr double kLeastUnseenWalk = 2 * kPi / 180;

    PilotTracker(int sps, Equaliser& equaliser) : d_equaliser(equaliser), d_multipath(sps) {}

    bool track(TrackedWord& word) override;
    void refine(TrackedWord& word) override
    {
        observe(word, Synchroniser::Parts::timing_and_phase);
    }
    void correct(TrackedWord& word) override;

private:
    Equaliser& d_equaliser;
    MultipathEstimator d_multipath;
    std::vector<Sample> d_unequalised;
};

} // namespace gr::pcpm
