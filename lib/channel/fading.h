// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "common/splitmix.h"

#include <array>

namespace gr::pcpm {

/// Rayleigh fading by Clarke's model: waves of one size from all sides. Its mean power is 1.
class Fading
{
public:
    /// The greatest \p doppler is in cycles a sample.
    Fading(double doppler, SplitMix& random)
    {
        for (size_t i = 0; i < d_waves.size(); ++i) {
            const double angle = kPi * (double(i) + random.uniform(0, 1)) / double(d_waves.size());
            d_waves[i] = {doppler * std::cos(angle), random.uniform(0, 1)};
        }
    }

    std::complex<float> at(double sample) const
    {
        std::complex<float> sum;
        for (const auto& [frequency, phase] : d_waves)
            sum += std::polar(1.0f, float(2 * kPi * fraction_of(phase + frequency * sample)));
        return sum / std::sqrt(float(d_waves.size()));
    }

private:
    std::array<std::pair<double, double>, 24> d_waves; // frequency and phase, in cycles
};

} // namespace gr::pcpm
