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

/// Blind estimate for a constant envelope in weaker Gaussian noise, from the second and fourth
/// moments (M2M4). Skips erasures and exact zeros.
SignalLevel envelope_level(const Sample* samples, size_t count);

/// Unit amplitude with the given variance. Without one, a blind estimate of both in white noise, at
/// any gain and oversampling.
SignalLevel level_of(const Cpm& cpm, const Sample* samples, size_t count,
                     std::optional<double> noise_var);

} // namespace gr::pcpm
