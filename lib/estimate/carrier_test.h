// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

struct CarrierFit {
    double walk = 0;        ///< radians rms a symbol
    double index_error = 0; ///< the sender's modulation index over the nominal one, less 1
    /// How much likelier, in nats, this is than a steady carrier with the right index.
    double evidence = 0;
};

/// Tests known symbols for a carrier that is not steady, by a generalised likelihood ratio. A
/// Kalman filter's innovations give the likelihood of each walk, and the index error by least
/// squares.
///
/// The symbols' \p correlations may have any common frequency. \p sent_phase is the unwrapped phase
/// of each, in radians, and \p phase_var the noise in one.
///
/// Range: up to 512 symbols, a walk of 10 degrees, and an index 8% off.
CarrierFit fit_carrier(const Sample* correlations, const double* sent_phase, size_t symbols,
                       double phase_var);

} // namespace gr::pcpm
