// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/fsk_clock.h"

namespace gr::pcpm {
namespace {

/// Deviations in symbols: of a position and a period as found, and their change over 1,000 symbols.
constexpr double kFoundPosition = 0.25, kFoundPeriod = 0.002;
constexpr double kPositionWalk = 0.01, kPeriodWalk = 2e-5;
constexpr double kUsualPeriod = 1e-4, kUsualDeviations = 2.5;
/// Decisions lean towards the timing that they were made with, so they tell less than they seem to.
constexpr double kCaution = 2;

} // namespace

void FskClock::start(const SymbolTrack& track, double prior_period)
{
    *this = {};
    d_position = track.position;
    d_period = track.period;
    d_prior_period = prior_period;
    d_position_var = std::pow(kFoundPosition * d_period, 2);
    d_period_var = std::pow(kFoundPeriod * d_period, 2);
}

void FskClock::observe(const SymbolTrack& track, double middle, const NormalEquations<2>& measured)
{
    const auto update = [&](size_t which, double of_position, double of_period, double used) {
        const double weight = measured.matrix[which][which];
        const double value = used + track.period * measured.right[which] / weight;
        const double with_position = of_position * d_position_var + of_period * d_covariance;
        const double with_period = of_position * d_covariance + of_period * d_period_var;
        const double total = of_position * with_position + of_period * with_period +
                             kCaution * track.period * track.period / weight;
        const double innovation = (value - of_position * d_position - of_period * d_period) / total;
        d_position += with_position * innovation;
        d_period += with_period * innovation;
        d_position_var -= with_position * with_position / total;
        d_covariance -= with_position * with_period / total;
        d_period_var -= with_period * with_period / total;
    };
    update(0, 1, middle, track.position_of(middle));
    update(1, 0, 1, track.period);
}

void FskClock::advance(int symbols)
{
    const double time = symbols / 1000.0 * d_period * d_period;
    d_position += symbols * d_period;
    d_position_var += symbols * (2 * d_covariance + symbols * d_period_var) +
                      time * kPositionWalk * kPositionWalk;
    d_covariance += symbols * d_period_var;
    d_period_var += time * kPeriodWalk * kPeriodWalk;
}

void FskClock::steer(SymbolTrack& track) const
{
    const double apart = d_prior_period - d_period;
    const double variance = d_period_var + std::pow(kUsualPeriod * d_period, 2);
    const double pull =
        apart * apart < kUsualDeviations * kUsualDeviations * variance ? apart / variance : 0;
    track.position = d_position + d_covariance * pull;
    track.period = d_period + d_period_var * pull;
}

double FskClock::deviation(double symbol) const
{
    return std::sqrt(std::max(d_position_var + symbol * (2 * d_covariance + symbol * d_period_var),
                              0.0)) /
           d_period;
}

} // namespace gr::pcpm
