// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "model/symbol_track.h"

namespace gr::pcpm {

/// A Kalman filter for a signal's symbol clock, whose error is mostly what the last signal had, and
/// now and then anything.
class FskClock
{
public:
    /// \p prior_period is kept for as long as the measurements allow it.
    void start(const SymbolTrack& track, double prior_period);
    /// Takes in what FskFit has measured around this symbol of the \p track that was used.
    void observe(const SymbolTrack& track, double middle, const NormalEquations<2>& measured);
    /// Makes this symbol the new symbol 0.
    void advance(int symbols);
    /// Sets the track's position and period.
    void steer(SymbolTrack& track) const;
    /// In symbols, of this symbol's position.
    double deviation(double symbol) const;

private:
    // In samples: the mean of symbol 0's position and of the period, and their covariance
    double d_position = 0, d_period = 1;
    double d_position_var = 0, d_covariance = 0, d_period_var = 0;
    double d_prior_period = 1;
};

} // namespace gr::pcpm
