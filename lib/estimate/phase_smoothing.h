// SPDX-License-Identifier: GPL-3.0-or-later
// The Wiener smoother for a phase that walks at random: a two-sided exponential window.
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

} // namespace gr::pcpm
