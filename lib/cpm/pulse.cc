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

double blend(double rc_share, double L, double t)
{
    return t / (2 * L) - rc_share * std::sin(2 * kPi * t / L) / (4 * kPi);
}

/// Truncated to L symbols and scaled back to an area of 1/2.
double gaussian(const CpmParams& c, double t)
{
    const double cut = gaussian_integral(*c.bt, -c.L / 2.0);
    return 0.5 * (gaussian_integral(*c.bt, t - c.L / 2.0) - cut) / (1 - 2 * cut);
}

/// SOQPSK-TG's frequency pulse, of any height, for x from -2 to 2.
double tg_frequency(double x)
{
    constexpr double rho = 0.7, b = 1.25, flat = 1.5, taper = 0.5;
    const auto sinc = [](double y) { return y == 0 ? 1 : std::sin(kPi * y) / (kPi * y); };
    const double window = 0.5 + 0.5 * std::cos(kPi * std::max(std::abs(x) - flat, 0.0) / taper);
    // cos(pi y) / (1 - 4 y^2) is a sum of two sincs, which has no 0 / 0.
    return window * sinc(b * x) * (sinc(rho * b * x - 0.5) + sinc(rho * b * x + 0.5));
}

double tg(const CpmParams& c, double t)
{
    constexpr int steps = 4096;
    static const std::vector<double> areas = [] {
        std::vector<double> sums{0};
        for (int i = 0; i < steps; ++i)
            sums.push_back(sums.back() + tg_frequency(4 * (i + 0.5) / steps - 2));
        return sums;
    }();
    const double at = t / c.L * steps;
    const int below = std::min(int(at), steps - 1);
    return 0.5 * (areas[below] + (at - below) * (areas[below + 1] - areas[below])) / areas.back();
}

struct Pulse {
    const char* name;
    double (*phase)(const CpmParams&, double t); ///< for t from 0 to L
};

/// The one list of pulses: the commands, the explorer and GRC take their names from it.
constexpr Pulse kPulses[] = {
    {"rec", [](const CpmParams& c, double t) { return blend(0, c.L, t); }},
    {"rc", [](const CpmParams& c, double t) { return blend(1, c.L, t); }},
    {"gaussian", gaussian},
    {"av", [](const CpmParams& c, double t) { return blend(*c.alpha, c.L, t); }},
    {"tg", tg},
};

const Pulse& pulse_named(const std::string& name)
{
    for (const Pulse& pulse : kPulses)
        if (name == pulse.name)
            return pulse;
    std::string known;
    for (const Pulse& pulse : kPulses)
        known += text(&pulse == kPulses                 ? "'"
                      : &pulse + 1 == std::end(kPulses) ? " or '"
                                                        : ", '",
                      pulse.name, "'");
    throw std::invalid_argument(text("pulse is '", name, "'; it must be ", known));
}

} // namespace

std::vector<std::string> pulse_names()
{
    std::vector<std::string> names;
    for (const Pulse& pulse : kPulses)
        names.emplace_back(pulse.name);
    return names;
}

void check_pulse(const CpmParams& params)
{
    const std::string pulse = pulse_named(params.pulse).name;
    require(params.bt || pulse != "gaussian", "pulse 'gaussian' needs bt, such as 0.3");
    require(!params.bt || pulse == "gaussian", "bt goes with pulse 'gaussian', not '", pulse, "'");
    require(params.alpha || pulse != "av", "pulse 'av' needs alpha, from 0 (REC) to 1 (RC)");
    require(!params.alpha || pulse == "av", "alpha goes with pulse 'av', not '", pulse, "'");
    if (params.bt)
        require_range("bt", *params.bt, 0.01, 100);
    if (params.alpha)
        require_range("alpha", *params.alpha, 0, 1);
}

double cut_off_area(const CpmParams& params, int kept)
{
    constexpr int steps = 16;
    double sum = 0;
    for (int i = 0; i < steps * (params.L - kept) / 2; ++i)
        sum += std::pow(phase_pulse(params, (i + 0.5) / steps), 2);
    return std::sqrt(2 * sum / steps);
}

double phase_pulse(const CpmParams& params, double t)
{
    return pulse_named(params.pulse).phase(params, std::clamp<double>(t, 0, params.L));
}

} // namespace gr::pcpm
