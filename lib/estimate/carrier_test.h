// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/phase_walk.h"

namespace gr::pcpm {

struct CarrierFit {
    double walk = 0;        ///< radians rms a symbol
    double index_error = 0; ///< the sender's modulation index over the nominal one, less 1
    /// How much likelier, in nats, this is than a steady carrier with the right index.
    double evidence = 0;
    double likeliest_walk = 0; ///< for a report: the Allan variance reads low on so few symbols
};

/// Tests known symbols for a carrier that is not steady, by a generalised likelihood ratio.
///
/// The walk is PhaseWalkEstimator's. A Kalman filter's innovations give the likelihood, and the
/// index error by generalised least squares. Range: up to 512 symbols, and an index about 8% off.
class CarrierTest
{
public:
    /// Of the symbols' \p correlations, whatever their common frequency. \p sent_phase is the
    /// unwrapped phase of each, and \p phase_var the noise in one.
    CarrierFit fit(const Sample* correlations, const double* sent_phase, size_t symbols,
                   double phase_var);

private:
    PhaseWalkEstimator d_walk;
    std::vector<Sample> d_corrected;
    std::vector<float> d_cycles;
};

} // namespace gr::pcpm
