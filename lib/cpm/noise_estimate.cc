// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/noise_estimate.h"
#include "common/check.h"

#include <algorithm>
#include <cmath>

namespace gr::pcpm {

void check_noise_var(double noise_var)
{
    require(noise_var >= 0 && std::isfinite(noise_var), "noise_var is ", noise_var,
            "; it must be finite and not negative");
}

SignalLevel estimate_level(const Sample* samples, size_t count)
{
    double m2 = 0, m4 = 0, used = 0;
    for (size_t i = 0; i < count; ++i) {
        const double re = samples[i].real(), im = samples[i].imag(), power = re * re + im * im;
        if (power > 0 && power < double(kLargestSample) * kLargestSample) {
            m2 += power;
            m4 += power * power;
            used += 1;
        }
    }
    if (used == 0)
        return {};
    m2 /= used;
    m4 /= used;
    // With signal power S and noise N, m2 = S + N and 2 m2^2 - m4 = S^2. On noise alone the latter
    // has a standard error of 2 m2^2 / sqrt(count); within three of them, trust the unit amplitude.
    const double squared = 2 * m2 * m2 - m4;
    const bool resolved = squared > std::min(0.5, 6 / std::sqrt(used)) * m2 * m2;
    const double signal = resolved ? std::sqrt(squared) : std::min(1.0, m2 / 2);
    return {std::sqrt(signal), std::max(m2 - signal, 0.0)};
}

SignalLevel level_of(const Sample* samples, size_t count, std::optional<double> noise_var)
{
    if (!noise_var)
        return estimate_level(samples, count);
    check_noise_var(*noise_var);
    return {1, *noise_var};
}

} // namespace gr::pcpm
