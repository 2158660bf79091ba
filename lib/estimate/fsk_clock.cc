// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/fsk_clock.h"

namespace gr::pcpm {
namespace {

/// Acquisition tries four timings or more. Over 1,000 symbols the timing
/// may walk by 0.01 symbols, and the clock by 20 ppm.
constexpr SyncModel kFreeClock{0, 0, 0, 0.25, 0.01 / 31.6, 2e-5 / 31.6};
/// Two crystals differ by 100 ppm. Beyond so many deviations it is another kind of clock.
constexpr double kPriorClock = 1e-4, kPriorDeviations = 2.5;
/// Decisions lean towards the timing that they were made with, so they tell less than they seem to.
constexpr double kCaution = 2;
constexpr SyncFilter::State kDelayRow{0, 0, 0, 1, 0}, kClockRow{0, 0, 0, 0, 1};

} // namespace

void FskClock::start(const SymbolTrack& track, double prior_period, double spread)
{
    d_nominal = track;
    d_time = 0;
    d_prior_period = prior_period;
    SyncModel model = kFreeClock;
    model.clock_offset = spread;
    d_filter = {model, 0, {}};
}

void FskClock::observe(const SymbolTrack& track, double middle, const NormalEquations<2>& measured)
{
    const double late = measured.right[0] / measured.matrix[0][0];
    const double slow = measured.right[1] / measured.matrix[1][1];
    d_filter.predict(kFreeClock, d_time + middle);
    d_filter.update(kDelayRow,
                    (track.position_of(middle + late) - d_nominal.position_of(d_time + middle)) /
                        d_nominal.period,
                    measured.matrix[0][0] / kCaution);
    d_filter.update(kClockRow, track.period * (1 + slow) / d_nominal.period - 1,
                    measured.matrix[1][1] / kCaution);
}

void FskClock::steer(SymbolTrack& track, bool with_prior) const
{
    SyncFilter drawn = d_filter;
    const bool fits = with_prior && drawn.update(kClockRow, d_prior_period / d_nominal.period - 1,
                                                 1 / (kPriorClock * kPriorClock))
                                            .innovation < kPriorDeviations * kPriorDeviations;
    const SyncFilter::State state = (fits ? drawn : d_filter).at(d_time);
    track.position = d_nominal.position_of(d_time + state[SyncFilter::kDelay]);
    track.period = d_nominal.period * (1 + state[SyncFilter::kClock]);
}

double FskClock::deviation(double symbol) const
{
    SyncFilter later = d_filter;
    later.predict(kFreeClock, d_time + symbol);
    return std::sqrt(std::max(later.variance(SyncFilter::kDelay), 0.0));
}

} // namespace gr::pcpm
