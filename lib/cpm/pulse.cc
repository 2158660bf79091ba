// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/pulse.h"
#include "common/check.h"
#include "common/numeric.h"

#include <algorithm>
#include <cmath>

namespace gr::pcpm {
namespace {

/// Integral up to t of a one-symbol rectangle centred on 0 behind a Gaussian filter.
double gaussian_integral(double bt, double t)
{
    const double sigma = std::sqrt(kLn2) / (2 * kPi * bt);
    const auto smoothed_ramp = [sigma](double x) {
        const double z = x / sigma;
        return x * 0.5 * std::erfc(-z / std::sqrt(2.0)) +
               sigma * std::exp(-z * z / 2) / std::sqrt(2 * kPi);
    };
    return smoothed_ramp(t + 0.5) - smoothed_ramp(t - 0.5);
}

} // namespace

void check_pulse(const CpmParams& params)
{
    const std::string& pulse = params.pulse;
    require(pulse == "rec" || pulse == "rc" || pulse == "gaussian" || pulse == "av", "pulse is '",
            pulse, "'; it must be 'rec', 'rc', 'gaussian' or 'av'");
    require(params.bt || pulse != "gaussian", "pulse 'gaussian' needs bt, such as 0.3");
    require(!params.bt || pulse == "gaussian", "bt goes with pulse 'gaussian', not '", pulse, "'");
    require(params.alpha || pulse != "av", "pulse 'av' needs alpha, from 0 (REC) to 1 (RC)");
    require(!params.alpha || pulse == "av", "alpha goes with pulse 'av', not '", pulse, "'");
    if (params.bt)
        require_range("bt", *params.bt, 0.01, 100);
    if (params.alpha)
        require_range("alpha", *params.alpha, 0, 1);
}

double phase_pulse(const CpmParams& params, double t)
{
    const double L = params.L;
    t = std::clamp(t, 0.0, L);
    if (params.bt) {
        // Truncated to L symbols and scaled back to an area of 1/2
        const double cut = gaussian_integral(*params.bt, -L / 2);
        return 0.5 * (gaussian_integral(*params.bt, t - L / 2) - cut) / (1 - 2 * cut);
    }
    const double rc_share = params.alpha.value_or(params.pulse == "rc" ? 1.0 : 0.0);
    return t / (2 * L) - rc_share * std::sin(2 * kPi * t / L) / (4 * kPi);
}

} // namespace gr::pcpm
