// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <vector>

namespace gr::pcpm {

/// What a channel does over time. Times are in symbols, phases in radians.
struct SyncModel {
    double phase_walk;   ///< rms per square root of a symbol
    double doppler_rate; ///< rms, per symbol squared
    double clock_offset; ///< rms, relative
};

/// A measurement over a few symbols. A delay of a signal whose mean frequency is `slope` looks like
/// a phase, so the two independent values are phase - slope * delay, and the delay.
struct Observation {
    double time, slope;
    double phase, phase_information; ///< information is 1 / variance
    double delay, delay_information;
};

/// Carrier phase and symbol timing through a burst: a Kalman filter and smoother.
class SyncSmoother
{
public:
    enum Part { kPhase, kFrequency, kDoppler, kDelay, kClock, kParts };
    using State = std::array<double, kParts>;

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

    State at(double time) const;

private:
    using Matrix = std::array<State, kParts>;
    /// One scalar measurement, as the smoother needs it.
    struct Update {
        State row, gain;
        double weighted_innovation, innovation;
    };
    struct Knot {
        double time;
        State state;
        Matrix covariance;
        std::array<Update, 2> updates;
    };

    void filter(const Observation& observation);
    static Update update(Knot& knot, const State& row, double value, double information);

    SyncModel d_model;
    std::vector<Observation> d_observations;
    std::vector<Knot> d_knots;
    mutable std::size_t d_later =
        1; // the knot after the time last asked for; the next is seldom far
};

} // namespace gr::pcpm
