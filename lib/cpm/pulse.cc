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

double sinc(double x) { return x == 0 ? 1 : std::sin(kPi * x) / (kPi * x); }

/// The transform of a raised cosine. Its factor cos(pi y) / (1 - 4 y^2) is written as a sum of two
/// sincs, which has no 0 / 0.
double nyquist(double x, double roll_off)
{
    return sinc(x) * (sinc(roll_off * x - 0.5) + sinc(roll_off * x + 0.5));
}

double tg(const CpmParams&, double x)
{
    constexpr double rho = 0.7, b = 1.25, flat = 1.5, taper = 0.5;
    const double window = 0.5 + 0.5 * std::cos(kPi * std::max(std::abs(2 * x) - flat, 0.0) / taper);
    return window * nyquist(2 * b * x, rho);
}

/// Tamed FM (de Jager and Dekker). Its transform is cos^2(pi f) / sinc(f), up to half the symbol
/// rate.
double tamed(const CpmParams& c, double x)
{
    constexpr int steps = 64;
    double sum = 0;
    for (int i = 0; i < steps; ++i) {
        const double f = (i + 0.5) / (2 * steps);
        sum += std::pow(std::cos(kPi * f), 2) / sinc(f) * std::cos(kPi * f * x * c.L);
    }
    return sum;
}

double from_samples(const CpmParams& c, double t) { return c.sampled->phase(t / c.L); }

struct Pulse {
    const char* name;
    double (*phase)(const CpmParams&, double t); ///< for t from 0 to L
    /// Where that has no closed form: the frequency pulse, of any height, for x from -1 to 1.
    double (*frequency)(const CpmParams&, double x) = nullptr;
};

/// The one list of pulses: the commands, the explorer and GRC take their names from it.
constexpr Pulse kPulses[] = {
    {"rec", [](const CpmParams& c, double t) { return blend(0, c.L, t); }},
    {"rc", [](const CpmParams& c, double t) { return blend(1, c.L, t); }},
    {"gaussian", gaussian},
    {"av", [](const CpmParams& c, double t) { return blend(*c.alpha, c.L, t); }},
    {"tg", from_samples, tg},
    {"src", from_samples, [](const CpmParams& c, double x) { return nyquist(x, *c.alpha); }},
    {"tfm", from_samples, tamed},
};
constexpr Pulse kCustom{"custom", from_samples};
constexpr int kTabulatedSteps = 4096;
constexpr double kUsualRollOff = 0.3; // as in GNU Radio's CPM modulator

const Pulse& pulse_named(const std::string& name)
{
    for (const Pulse& pulse : kPulses)
        if (name == pulse.name)
            return pulse;
    if (name == kCustom.name)
        return kCustom;
    std::string known;
    for (const Pulse& pulse : kPulses)
        known += text("'", pulse.name, "', ");
    throw std::invalid_argument(
        text("pulse is '", name, "'; it must be ", known, "or a pulse's samples"));
}

} // namespace

std::vector<std::string> pulse_names()
{
    std::vector<std::string> names;
    for (const Pulse& pulse : kPulses)
        names.emplace_back(pulse.name);
    return names;
}

void complete_pulse(CpmParams& params)
{
    const Pulse& named = pulse_named(params.pulse);
    const std::string pulse = named.name;
    if (pulse == "src" && !params.alpha)
        params.alpha = kUsualRollOff;
    require(params.bt || pulse != "gaussian", "pulse 'gaussian' needs bt, such as 0.3");
    require(!params.bt || pulse == "gaussian", "bt goes with pulse 'gaussian', not '", pulse, "'");
    require(params.alpha || pulse != "av", "pulse 'av' needs alpha, from 0 (REC) to 1 (RC)");
    require(!params.alpha || pulse == "av" || pulse == "src",
            "alpha goes with pulse 'av' or 'src', not '", pulse, "'");
    require(params.sampled || &named != &kCustom,
            "pulse is 'custom'; give the pulse's samples in place of that name");
    if (params.bt)
        require_range("bt", *params.bt, 0.01, 100);
    if (params.alpha)
        require_range("alpha", *params.alpha, 0, 1);
    if (named.frequency) {
        std::vector<double> samples;
        for (int i = 0; i < kTabulatedSteps; ++i)
            samples.push_back(named.frequency(params, (2 * i + 1.0) / kTabulatedSteps - 1));
        params.sampled = std::make_shared<const SampledPulse>(std::move(samples));
    }
}

double cut_off_area(const CpmParams& params, int kept)
{
    constexpr int steps = 16;
    double sum = 0;
    for (int i = 0; i < steps * (params.L - kept) / 2; ++i)
        sum += std::pow(phase_pulse(params, (i + 0.5) / steps), 2) +
               std::pow(0.5 - phase_pulse(params, params.L - (i + 0.5) / steps), 2);
    return std::sqrt(sum / steps);
}

double phase_pulse(const CpmParams& params, double t)
{
    return pulse_named(params.pulse).phase(params, std::clamp<double>(t, 0, params.L));
}

} // namespace gr::pcpm
