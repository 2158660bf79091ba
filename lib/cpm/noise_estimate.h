// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Samples beyond this magnitude, and NaN, are erasures.
inline constexpr float kLargestSample = 1e15f;

struct SignalLevel {
    double amplitude = 1;
    double noise_var = 1; ///< per complex sample
};

void check_noise_var(double noise_var);

/// Blind estimate for a constant envelope in Gaussian noise. Skips erasures and exact zeros.
SignalLevel estimate_level(const Sample* samples, size_t count);

/// Unit amplitude with the given variance, or the estimate when there is none.
SignalLevel level_of(const Sample* samples, size_t count, std::optional<double> noise_var);

} // namespace gr::pcpm
