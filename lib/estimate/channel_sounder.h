// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/carrier_test.h"
#include "estimate/multipath_estimator.h"
#include "model/channel_estimate.h"

namespace gr::pcpm {

struct Sounding {
    ChannelTaps taps;
    CarrierFit carrier;
    /// In radians a symbol, with what a wrong index adds: it makes the phase walk with the data.
    double total_walk = 0;
};

/// Estimates multipath and phase noise together from a burst's known symbols. Each blurs the other,
/// so MultipathEstimator and fit_carrier() alternate, for up to three rounds; the ranges are
/// theirs.
class ChannelSounder
{
public:
    /// Nats by which known symbols must speak against a steady carrier; chance gives e^-7, or 0.1%.
    static constexpr double kUnsteadyEvidence = 7;
    /// Radians a symbol. A header is too short to rule out this much.
    static constexpr double kLeastWalk = 1.5 * kPi / 180;

    explicit ChannelSounder(const Cpm& cpm);

    /// \p sent and \p caution are as MultipathEstimator takes them.
    Sounding sound(const Sample* aligned, const ReferenceSegment& sent, double caution);

private:
    int d_sps;
    double d_rms_step; // of the sent phase, in radians a symbol
    MultipathEstimator d_multipath;
    std::vector<Sample> d_turned, d_expected, d_values, d_spare;
    std::vector<float> d_angles;
    std::vector<double> d_sent_phase;
};

} // namespace gr::pcpm
