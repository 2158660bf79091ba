// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/sync_filter.h"

#include <vector>

namespace gr::pcpm {

/// A measurement over a few symbols. A delay of a signal whose mean frequency is `slope` looks like
/// a phase, so the two independent values are phase - slope * delay, and the delay.
struct Observation {
    double time, slope;
    double phase, phase_information; ///< information is 1 / variance
    double delay, delay_information;
};

/// Carrier phase and symbol timing through a burst: a fixed-interval smoother over SyncFilter.
class SyncSmoother
{
public:
    using State = SyncFilter::State;

    explicit SyncSmoother(const SyncModel& model) : d_model(model) {}

    /// Starts from a rough guess, with no observations.
    void reset(double time, const State& guess);
    /// Follows an observation later than all others; enough to predict what comes next. Returns how
    /// far its phase was from the prediction, squared, over the variance that the model expects.
    double extend(const Observation& observation);
    /// Takes an observation at any time; it counts from the next smooth().
    void insert(const Observation& observation) { d_observations.push_back(observation); }
    /// Drops the observations from \p begin up to \p end.
    void forget(double begin, double end);
    /// Fits all observations, so that each time gains from later ones too.
    void smooth();
    /// Adds \p phase + \p frequency * time to the carrier's phase, at all times.
    void turn(double phase, double frequency);

    State at(double time) const;

private:
    struct Knot {
        SyncFilter filter;
        std::array<SyncFilter::Update, 2> updates;
    };

    void filter(const Observation& observation);

    SyncModel d_model;
    std::vector<Observation> d_observations;
    std::vector<Knot> d_knots;
    mutable std::size_t d_later = 1; // the knot after the time last asked for
};

} // namespace gr::pcpm
