// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>

namespace gr::pcpm {

/// How carrier and clock may move. Times are in symbols and phases in radians; all values are rms.
struct SyncModel {
    double phase_walk = 0;                 ///< per square root of a symbol
    double doppler_rate = 0;               ///< per symbol squared
    double clock_offset = 0;               ///< relative
    double delay_offset = 1;               ///< of the first guess
    double delay_walk = 0, clock_walk = 0; ///< per square root of a symbol
};

/// The Kalman filter for symbol timing and carrier phase, which every receiver with a model of them
/// uses. The phase is a parabola plus a random walk, and the delay a line plus random walks.
class SyncFilter
{
public:
    enum Part { kPhase, kFrequency, kDoppler, kDelay, kClock, kParts };
    using State = std::array<double, kParts>;

    /// One scalar measurement, as a smoother needs it.
    struct Update {
        State row, gain;
        double weighted_innovation; ///< the innovation over its variance
        double innovation;          ///< its square over its variance: 1 on average
    };

    SyncFilter() = default;
    SyncFilter(const SyncModel& model, double time, const State& guess);

    void predict(const SyncModel& model, double time);
    /// \p value measures the state's product with \p row, with a variance of 1 / \p information.
    Update update(const State& row, double value, double information);

    /// The state, continued to another time.
    State at(double time) const;
    double time() const { return d_time; }
    double variance(Part part) const { return d_covariance[part][part]; }

    /// One step back of the smoother of Bryson and Frazier, which needs no matrix inverse.
    /// \p adjoint is what later measurements say; it comes out for the \p earlier time.
    void smooth(const std::array<Update, 2>& updates, double earlier, State& adjoint);

private:
    double d_time = 0;
    State d_state{};
    std::array<State, kParts> d_covariance{};
};

} // namespace gr::pcpm
