// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/vectors.h"
#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Each symbol's correlation of \p received with \p expected, over its number of samples.
void correlate_symbols(const Sample* received, const Sample* expected, size_t symbols, int sps,
                       Sample* out);

/// Each value becomes the sum of all, fading by \p forgetting with each step away.
void smooth_two_sided(Sample* values, size_t count, float forgetting, std::vector<Sample>& spare);

/// The forgetting factor of the steady Kalman filter for a phase that walks by \p walk radians a
/// symbol, measured with this variance in each.
float forgetting_for(double walk, double phase_var);

/// Turns each sample back by a phase that is given, in cycles, for the middle of each symbol.
void remove_phase(Sample* samples, const double* cycles, size_t symbols, int sps);

struct PhaseFit {
    double walk = 0;        ///< radians rms a symbol
    double index_error = 0; ///< the sender's modulation index over the nominal one, less 1
    /// How much likelier, in nats, this is than a steady carrier with the right index.
    double evidence = 0;
};

/// The likeliest cause for the angles of known symbols' \p correlations, whatever their common
/// frequency. \p sent_phase is the unwrapped phase of each, and \p phase_var the noise in one.
PhaseFit fit_phase(const Sample* correlations, const double* sent_phase, size_t symbols,
                   double phase_var);

} // namespace gr::pcpm
