// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/dc_offset.h"
#include "common/numeric.h"
#include "common/vectors.h"

namespace gr::pcpm {

Sample dc_offset_of(const Sample* samples, size_t count)
{
    // More tell nothing that matters, and the stride is odd so that it takes all of a symbol.
    constexpr size_t most_samples = 4096;
    constexpr double least_roundness = 0.01; // a short arc has no centre
    if (count == 0)
        return {};
    const size_t stride = count / most_samples | 1;
    const Sample mean = mean_of(samples, count);
    std::complex<double> rest, square, skew;
    double power = 0, taken = 0;
    for (size_t i = 0; i < count; i += stride, ++taken) {
        const std::complex<double> u = samples[i] - mean;
        rest += u, power += power_of(u), square += times(u, u), skew += power_of(u) * u;
    }
    // The regression of |u|^2 on u: skew = power c + square conj(c), for a centre c.
    skew -= power * rest / taken;
    const double determinant = (1 + least_roundness) * power * power - power_of(square);
    const std::complex<double> centre = (power * skew - square * std::conj(skew)) / determinant;
    return determinant > 0 && std::isfinite(power_of(centre)) ? mean + Sample(centre) : mean;
}

} // namespace gr::pcpm
