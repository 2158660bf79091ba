// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/radiometer.h"

#include <numeric>

namespace gr::pcpm {

BeaconRadiometer::BeaconRadiometer(int aside, int symbols)
    : d_middle(aside + kSide), d_span((symbols - BeaconFormat::kSegment) / kStretch - 1),
      d_energies(2 * d_middle + 1)
{
    // 2.7 standard deviations of the logarithm of two noise powers' ratio. A power's sum has
    // 1.4 times as many degrees of freedom as the filter's noise bandwidth would give.
    d_tolerance =
        float(std::exp(2.7 * std::sqrt(2 / (main_pulse_bandwidth() * 1.4 * kStretch * d_span))));
}

void BeaconRadiometer::measure(int channel, const Sample* values)
{
    std::array<float, 5 * BeaconFormat::kSegment / kStretch> stretches;
    cell_energies(values, 2 * kStretch, d_span + kStarts - 1, stretches.data());
    for (int start = 0; start < kStarts; ++start)
        d_energies[d_middle + channel][start] =
            std::accumulate(&stretches[start], &stretches[start] + d_span, 0.0f);
}

bool BeaconRadiometer::is_empty(int channel) const
{
    const auto& own = d_energies[d_middle + channel];
    for (const int away : {-kSide, -3, 3, kSide})
        for (int start = 0; start < kStarts; ++start) {
            const float other = d_energies[d_middle + channel + away][start];
            if (own[start] > d_tolerance * other || other > d_tolerance * own[start])
                return false;
        }
    return true;
}

} // namespace gr::pcpm
