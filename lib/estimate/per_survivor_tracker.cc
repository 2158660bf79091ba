// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/per_survivor_tracker.h"
#include "common/vectors.h"
#include "cpm/trellis.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kLeastStates = 8, kMostEdges = 512;
/// Memories of 1.5 to 14 symbols: a shorter one detects badly, and a longer one loses a step.
constexpr float kLeastForgetting = 0.35f, kMostForgetting = 0.93f;
constexpr int kTrendSymbols = 64; // to each side
/// The error in the pilots' frequency, as a walk in radians a symbol.
constexpr double kFrequencyAllowance = 2.5 * kPi / 180;
constexpr double kLargeIndexError = 0.005, kLeastWalk = 0.8 * kPi / 180;
constexpr double kUnwrapGain = 0.6;

/// The pulse loses as many symbols at each end as keep the trellis small.
int lead_for(const CpmParams& c)
{
    int lead = 0;
    while (c.L - 2 * lead > 2 && c.m * (c.L - 2 * lead) > std::log2(kMostEdges))
        ++lead;
    return lead;
}

SurvivorTrellis trellis_for(const CpmParams& c, int lead)
{
    const int pulse = c.L - 2 * lead;
    const int memory = std::max(pulse - 1, ceil_div(int(std::log2(kLeastStates)), c.m));
    return plain_survivor_trellis(1 << c.m, {double(c.q) / c.p}, shortened_pulse(c, pulse), memory,
                                  c.sps);
}

/// With four levels, half the states slip only a tenth more often.
SurvivorTrellis quick_trellis_for(const CpmParams& c, const SurvivorTrellis& full)
{
    return c.m == 2 && c.L - 2 * lead_for(c) <= 2 ? with_oldest_parity(full) : full;
}

} // namespace

PerSurvivorTracker::PerSurvivorTracker(const Cpm& cpm)
    : d_cpm(cpm), d_sps(cpm.sps()), d_lead(lead_for(cpm.params())),
      d_trellis(trellis_for(cpm.params(), d_lead)),
      d_quick_trellis(quick_trellis_for(cpm.params(), d_trellis)), d_slips(cpm.params().p)
{
}

/// Leaves the samples in d_aligned, with the trend alone removed.
void PerSurvivorTracker::load(const SampleView& input, ChannelEstimate& channel)
{
    const size_t symbols = channel.residual.trend.size();
    channel.residual.wander.assign(symbols, 0.0);
    align(input, channel, d_first, int(symbols), grown(d_aligned, symbols * d_sps));
}

/// Leaves the phase in the wander, but for whole steps of 1 / P.
void PerSurvivorTracker::detect_wander(double walk, const SurvivorTrellis& trellis,
                                       ResidualPhase& residual)
{
    const size_t symbols = residual.trend.size();
    d_forgetting =
        std::fmin(std::fmax(forgetting_for(walk, d_noise_var / (2 * d_sps)), kLeastForgetting),
                  kMostForgetting); // also for NaN
    d_detector.run(trellis, d_aligned.data(), symbols, d_forgetting,
                   {nullptr, grown(d_values, symbols)});

    const CpmParams& c = d_cpm.params();
    float* angles = grown(d_cycles, symbols);
    phase_cycles(d_values.data(), symbols, angles);
    // In steps. Each symbol also turns the phase by an odd or even number of halves; see Trellis.
    const double step = 1.0 / c.p;
    double recent = 0;
    for (size_t n = 0; n < symbols; ++n) {
        const double tilt = 0.5 * double(c.q * (d_first + n + d_lead) & 1);
        const double innovation = fraction_of(double(angles[n]) * c.p + tilt - recent);
        residual.wander[n] = (recent + innovation) * step;
        recent += kUnwrapGain * innovation;
    }
}

/// Two slips in a run can cancel, which only a \p thorough search finds.
void PerSurvivorTracker::correct_slips(const Pilots& pilots, bool thorough, ResidualPhase& residual)
{
    const int steps = d_cpm.params().p;
    d_slips.rate(residual.wander, d_forgetting);
    d_slipped_symbols.clear();
    d_slipped_runs = 0;
    size_t done = 0;
    int before = 0;
    for (const ReferenceSegment& pilot : pilots) {
        const size_t first = pilot.first - d_first, end = first + pilot.symbols;
        const Sample sum =
            inner_product(&d_aligned[first * d_sps], pilot.samples, size_t(pilot.symbols) * d_sps);
        const double tracked =
            std::accumulate(&residual.wander[first], residual.wander.data() + end, 0.0) /
            pilot.symbols;
        const int after = before + int(std::lround(steps * fraction_of(phase_cycles(sum) - tracked -
                                                                       double(before) / steps)));
        const bool corrects = done > 0 && (thorough || after != before);
        if (corrects)
            d_slips.correct(done, first, before, after, residual.wander);
        const float* doubts = d_slips.slip_probability().data();
        d_slipped_symbols.push_back(std::accumulate(doubts + done, doubts + first, 0.0));
        d_slipped_runs += done > 0 && after != before;
        for (size_t n = corrects ? first : done; n < end; ++n)
            residual.wander[n] += double(after) / steps;
        before = after;
        done = end;
    }
}

/// Moves a running mean of the wander into the trend; their sum stays as it is.
void PerSurvivorTracker::absorb_slow_wander(ResidualPhase& residual)
{
    const auto count = int(residual.wander.size());
    double* running = grown(d_total, count + 1);
    running[0] = 0;
    std::partial_sum(residual.wander.begin(), residual.wander.end(), running + 1);
    for (int n = 0; n < count; ++n) {
        const int side = std::min({kTrendSymbols, n, count - 1 - n});
        const double slow = (running[n + side + 1] - running[n - side]) / (2 * side + 1);
        residual.trend[n] += slow;
        residual.wander[n] -= slow;
    }
}

/// A wrong index adds a share of the signal's own phase. That is read off the samples, as a
/// discriminator does: its errors shrink by the share. Moves it into the trend, and returns the
/// share.
double PerSurvivorTracker::absorb_index_error(ResidualPhase& residual)
{
    constexpr size_t lag = 16;
    constexpr double least_share = 0.002;
    const size_t symbols = residual.wander.size();
    const int half = std::max(d_sps / 2, 1);
    double* swung = grown(d_total, symbols);
    Sample last;
    double cycles = 0;
    for (size_t n = 0; n < symbols; ++n) {
        const Sample* samples = &d_aligned[n * d_sps];
        const Sample early = std::accumulate(samples, samples + half, Sample());
        const Sample late = std::accumulate(samples + half, samples + d_sps, Sample());
        const double within = phase_cycles(multiply_conjugate(late, early));
        cycles += phase_cycles(multiply_conjugate(early, last)) + within;
        swung[n] = cycles - within / 2;
        last = late;
    }
    double shared = 0, squares = 1e-9;
    for (size_t n = lag; n < symbols; ++n) {
        shared += (residual.wander[n] - residual.wander[n - lag]) * (swung[n] - swung[n - lag]);
        squares += std::pow(swung[n] - swung[n - lag], 2);
    }
    // The detector's smoothing hides the part of each change that lies near its ends.
    const double share =
        shared / squares / (1 - std::min(1 / (1.0 - d_forgetting) - 0.5, lag / 2.0) / lag);
    if (!(std::abs(share) > least_share))
        return 0;
    for (size_t n = 0; n < symbols; ++n) {
        residual.trend[n] += share * swung[n];
        residual.wander[n] -= share * swung[n];
    }
    return share / (1 - share);
}

/// In radians a symbol.
double PerSurvivorTracker::measured_walk(const ResidualPhase& residual)
{
    constexpr int cell = 16;       // longer than the detector's memory
    constexpr double hidden = 0.3; // share of the variance that it and the trend smooth away
    const size_t symbols = residual.wander.size();
    std::copy_n(residual.wander.begin(), symbols, grown(d_cycles, symbols));
    std::fill_n(grown(d_spare, symbols), symbols, 1.0f);
    rotate(d_spare.data(), d_cycles.data(), symbols, d_spare.data());
    const PhaseWalk walk = d_walk_estimator.estimate(
        d_spare.data(), symbols, (1 - hidden) * d_noise_var / (2 * d_sps), cell);
    return std::fmax(std::sqrt(walk.variance / (1 - hidden)), kLeastWalk);
}

void PerSurvivorTracker::track(const SampleView& input, const Pilots& pilots, Looks looks,
                               ChannelEstimate& channel)
{
    ResidualPhase& residual = channel.residual;
    d_loop.follow(input, pilots, channel);
    d_first = residual.first;
    d_noise_var = channel.noise_var();
    d_index_error = 0;

    // The first look allows for the error in the pilots' frequency too, and leaves a better one.
    d_walk = std::hypot(residual.walk, kFrequencyAllowance);
    load(input, channel);
    detect_wander(d_walk, looks == Looks::one ? d_quick_trellis : d_trellis, residual);
    if (looks == Looks::two) {
        const bool measurable = pilots.size() > 2;
        d_index_error = measurable ? absorb_index_error(residual) : 0;
        absorb_slow_wander(residual);
        if (std::abs(d_index_error) > kLargeIndexError) { // it slipped often, and missed some
            const double left = measured_walk(residual);
            load(input, channel);
            detect_wander(left, d_trellis, residual);
            d_index_error += absorb_index_error(residual);
            absorb_slow_wander(residual);
        }
        d_walk = measurable ? measured_walk(residual) : residual.walk;
        load(input, channel);
        detect_wander(d_walk, d_trellis, residual);
    }
    correct_slips(pilots, looks == Looks::two, residual);
}

void PerSurvivorTracker::track_again(Sample* aligned, double noise_var, const Pilots& pilots,
                                     ResidualPhase& residual)
{
    constexpr double least_share = 0.7; // wrong decisions follow the phase, and hide some of it
    const size_t symbols = residual.wander.size(), known = pilots.front().symbols;
    d_index_error += absorb_index_error(residual);
    absorb_slow_wander(residual);
    Sample* rest = std::copy_n(pilots.front().samples, known * d_sps, d_aligned.data());
    std::copy_n(aligned, (symbols - known) * d_sps, rest);
    apply_wander(residual, d_first, int(symbols), d_sps, 1, d_aligned.data());
    d_walk = std::max(measured_walk(residual), least_share * d_walk);
    d_noise_var = noise_var;
    detect_wander(d_walk, d_trellis, residual);
    correct_slips(pilots, true, residual);
    std::copy_n(rest, (symbols - known) * d_sps, aligned);
    remove_phase(aligned, &residual.wander[known], symbols - known, d_sps);
}

void PerSurvivorTracker::refine(const Sample* aligned, const ReferenceSegment& mean,
                                ResidualPhase& residual)
{
    const size_t symbols = mean.symbols;
    double* wander = &residual.wander[mean.first - d_first];
    Sample* values = grown(d_values, symbols);
    correlate_symbols(aligned, mean.samples, symbols, d_sps, values);
    // The old wander goes back in first: smoothing only the change would fit ever more of the
    // noise.
    float* cycles = grown(d_cycles, symbols);
    std::copy_n(wander, symbols, cycles);
    rotate(values, cycles, symbols, values);
    smooth_two_sided(values, symbols, d_forgetting, d_spare);
    phase_cycles(values, symbols, cycles);
    for (size_t n = 0; n < symbols; ++n)
        wander[n] += fraction_of(cycles[n] - wander[n]);
}

} // namespace gr::pcpm
