// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/check.h"
#include <gnuradio/pcpm/cpm.h>

#include <algorithm>
#include <cmath>

namespace gr::pcpm {

SampledPulse::SampledPulse(std::vector<double> samples) : d_samples(std::move(samples))
{
    constexpr double least_area = 0.1; // of the area under its magnitude
    const size_t count = d_samples.size();
    require_range("the pulse's number of samples", count, 1, kMostSamples);
    double peak = 0;
    for (size_t i = 0; i < count; ++i) {
        require(std::isfinite(d_samples[i]), "sample ", i, " of the pulse is ", d_samples[i],
                "; it must be a finite number");
        peak = std::max(peak, std::abs(d_samples[i]));
    }
    require(peak > 0, "the pulse is 0 throughout; it must have an area");

    double magnitude = 0;
    d_areas.push_back(0);
    for (const double sample : d_samples) {
        d_areas.push_back(d_areas.back() + sample / peak);
        magnitude += std::abs(sample / peak);
    }
    const double area = d_areas.back();
    require(std::abs(area) >= least_area * magnitude,
            "the pulse's samples nearly cancel; their sum must be at least a tenth of the sum of "
            "their magnitudes");
    for (double& so_far : d_areas)
        so_far /= 2 * area;

    const auto step = [this](size_t i) { return d_areas[i + 1] - d_areas[i]; };
    d_slopes.assign(count + 1, step(0));
    for (size_t i = 1; i < count; ++i)
        d_slopes[i] = (step(i - 1) + step(i)) / 2;
    if (count > 1) {
        d_slopes[0] = 2 * step(0) - d_slopes[1];
        d_slopes[count] = 2 * step(count - 1) - d_slopes[count - 1];
    }
}

/// Hermite's cubic, so that the frequency has no steps, which would show far out in the spectrum.
double SampledPulse::phase(double share) const
{
    const double at = std::clamp(share, 0.0, 1.0) * double(d_samples.size());
    const size_t i = std::min(size_t(at), d_samples.size() - 1);
    const double x = at - double(i), rise = d_areas[i + 1] - d_areas[i];
    return d_areas[i] + x * rise +
           x * (1 - x) * ((1 - x) * (d_slopes[i] - rise) + x * (rise - d_slopes[i + 1]));
}

} // namespace gr::pcpm
