// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/cycle_slip_corrector.h"
#include "common/numeric.h"

#include <cmath>
#include <numeric>

namespace gr::pcpm {
namespace {

/// Gaussian tails are too hopeful: no slip is taken to be rarer than this many nats.
constexpr float kRarest = 16;
constexpr float kSlipCaution = 0.6f;

} // namespace

CycleSlipCorrector::Column CycleSlipCorrector::moved(const Column& from, float up, float down)
{
    Column to;
    float sum = 0;
    for (int i = 0; i < kChoices; ++i)
        sum += to[i] =
            from[i] + (i > 0 ? up * from[i - 1] : 0) + (i + 1 < kChoices ? down * from[i + 1] : 0);
    const float scale = 1 / (sum + 1e-30f);
    for (float& value : to)
        value = value * scale + 1e-15f;
    return to;
}

CycleSlipCorrector::Column CycleSlipCorrector::certain(int choice)
{
    Column column{};
    column[std::clamp(choice, 0, kChoices - 1)] = 1;
    return column;
}

void CycleSlipCorrector::rate(const std::vector<double>& phase, float forgetting)
{
    const auto count = int(phase.size());
    const int reach = std::max(2, int(std::lround(0.6 / (1 - forgetting))));
    d_slopes.resize(count);
    double sizes = 1e-9;
    for (int n = 0; n < count; ++n) {
        d_slopes[n] = float(phase[std::min(n + reach, count - 1)] - phase[std::max(n - reach, 0)]);
        sizes += std::abs(d_slopes[n]);
    }
    const auto variance = float(kPi / 2 * std::pow(sizes / count, 2));
    d_shown = float((1 - std::pow(forgetting, reach)) / d_steps);
    d_weight = kSlipCaution * d_shown / (2 * variance);
    d_spread = 1.0f / float(reach + 1);
    d_slip_probability.assign(count, 0.0f);
}

float CycleSlipCorrector::odds(float slope) const
{
    static const float least = std::exp(-kRarest);
    const float nats = d_weight * (d_shown + 2 * slope);
    return d_spread * (nats > kRarest ? least : std::exp(-std::max(nats, -1.0f)));
}

double CycleSlipCorrector::correct(size_t first, size_t end, int before, int after,
                                   std::vector<double>& phase)
{
    const int lowest = (before + after) / 2 - kChoices / 2;
    Column* forward = grown(d_forward, end - first);
    Column column = certain(before - lowest);
    grown(d_up, end);
    grown(d_down, end);
    for (size_t n = first; n < end; ++n) {
        d_up[n] = odds(d_slopes[n]);
        d_down[n] = odds(-d_slopes[n]);
    }
    for (size_t n = first; n < end; ++n)
        forward[n - first] = column = moved(column, d_up[n], d_down[n]);
    column = certain(after - lowest);
    double wrong = 0;
    for (size_t n = end; n-- > first;) {
        Column belief;
        std::transform(column.begin(), column.end(), forward[n - first].begin(), belief.begin(),
                       std::multiplies<>());
        const float* best = std::max_element(belief.begin(), belief.end());
        wrong += d_slip_probability[n] =
            1 - *best / std::accumulate(belief.begin(), belief.end(), 1e-37f);
        phase[n] += double(lowest + int(best - belief.data())) / d_steps;
        column = moved(column, d_down[n], d_up[n]);
    }
    return wrong;
}

} // namespace gr::pcpm
