// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/gain_filter.h"

#include <array>

namespace gr::pcpm {
namespace {

/// At the start the gain is unknown, and the slope is what so many symbols of its walk give.
constexpr double kUnknown = 1e4, kSlopeSymbols = 100;
/// Memories of 2 to 50 symbols. The slope's gain is a share of the most, alpha^2 / (2 - alpha).
constexpr std::array<float, 8> kAlphas{0.02f, 0.04f, 0.07f, 0.11f, 0.17f, 0.25f, 0.36f, 0.5f};
constexpr std::array<float, 3> kSlopeShares{1, 0.25f, 0.03f};

} // namespace

void GainFilter::design(const GainModel& model, const float* heard, size_t symbols)
{
    d_steps.resize(symbols);
    double gain = kUnknown, shared = 0, slope = kSlopeSymbols * model.slope_walk;
    for (size_t n = 0; n < symbols; ++n) {
        const double weight = heard[n] / (1 + heard[n] * gain);
        d_steps[n] = {heard[n], float(weight * gain), float(weight * shared), float(gain),
                      float(shared)};
        slope -= weight * shared * shared;
        shared *= 1 - weight * gain;
        gain *= 1 - weight * gain;
        gain += 2 * shared + slope + model.walk;
        shared += slope;
        slope += model.slope_walk;
    }
}

void GainFilter::smooth(const Sample* values, Sample* gains) const
{
    State state{values[0], 0};
    for (size_t n = 0; n < d_steps.size(); ++n) {
        gains[n] = state.gain;
        state = advanced(state, n, values[n]);
    }
    std::complex<double> of_gain, of_slope; // what later values say
    for (size_t n = d_steps.size(); n-- > 0;) {
        const Step& step = d_steps[n];
        const double weight = step.heard / (1 + double(step.heard) * step.gain_var);
        of_slope += of_gain;
        of_gain += weight * (std::complex<double>(values[n] - gains[n]) -
                             double(step.gain_var) * of_gain - double(step.shared_var) * of_slope);
        gains[n] += Sample(double(step.gain_var) * of_gain + double(step.shared_var) * of_slope);
    }
}

GainModel GainFilter::likeliest_model(const Sample* values, const float* heard, size_t symbols)
{
    GainModel best = GainModel::with_gains(kAlphas.back(), 0);
    float least = INFINITY;
    for (const float share : kSlopeShares) {
        std::array<State, kAlphas.size()> states;
        std::array<float, kAlphas.size()> squares{}, betas{};
        for (size_t i = 0; i < kAlphas.size(); ++i)
            betas[i] = share * kAlphas[i] * kAlphas[i] / (2 - kAlphas[i]);
        states.fill({values[0], 0});
        for (size_t n = 0; n < symbols; ++n)
            for (size_t i = 0; i < kAlphas.size(); ++i) {
                const Sample error = heard[n] * (values[n] - states[i].gain);
                squares[i] += power_of(error);
                states[i].slope += betas[i] * error;
                states[i].gain += std::max(kAlphas[i], 1 / float(n + 1)) * error + states[i].slope;
            }
        for (size_t i = 0; i < kAlphas.size(); ++i)
            if (squares[i] < least)
                least = squares[i], best = GainModel::with_gains(kAlphas[i], betas[i]);
    }
    return best;
}

} // namespace gr::pcpm
