// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/cycle_slip_corrector.h"

namespace gr::pcpm {
namespace {

/// Gaussian tails are too hopeful: no slip is taken to be rarer than this many nats.
constexpr float kRarest = 16;
constexpr float kSlipCaution = 0.6f; // the share of those tails' nats that is believed

} // namespace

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

void CycleSlipCorrector::correct(size_t first, size_t end, int before, int after,
                                 std::vector<double>& phase)
{
    const int lowest = (before + after) / 2 - kChoices / 2;
    Chances start, finish;
    start.fill(1e-15f), finish.fill(1e-15f); // the chain's floor
    start[std::clamp(before - lowest, 0, kChoices - 1)] = 1;
    finish[std::clamp(after - lowest, 0, kChoices - 1)] = 1;
    d_odds.clear();
    for (size_t n = first; n < end; ++n)
        d_odds.push_back({odds(d_slopes[n]), odds(-d_slopes[n])});
    const auto cross = [this](const Chances& from, size_t n, bool backwards) {
        Chances to;
        for (int i = 0; i < kChoices; ++i)
            to[i] = from[i] + (i > 0 ? d_odds[n][backwards] * from[i - 1] : 0) +
                    (i + 1 < kChoices ? d_odds[n][!backwards] * from[i + 1] : 0);
        return to;
    };
    d_chain.solve(end - first, start, finish, cross, [&](size_t n, int choice, float doubt) {
        d_slip_probability[first + n] = doubt;
        phase[first + n] += double(lowest + choice) / d_steps;
    });
}

} // namespace gr::pcpm
