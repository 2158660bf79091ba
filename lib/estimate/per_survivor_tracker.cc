// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/per_survivor_tracker.h"
#include "common/vectors.h"
#include "cpm/trellis.h"
#include "estimate/phase_fit.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kLeastStates = 8, kMostEdges = 512;
/// How much of a pilot's surprise goes into the frequency, and into the drift.
constexpr double kFrequencyGain = 0.65, kDriftGain = 0.2;
constexpr float kLeastForgetting = 0.35f, kMostForgetting = 0.93f;
constexpr int kTrendSymbols = 64;                       // to each side
constexpr double kFrequencyAllowance = 2.5 * kPi / 180; // as a walk, in radians a symbol
constexpr double kLargeIndexError = 0.005, kLeastWalk = 0.8 * kPi / 180;
constexpr double kUnwrapGain = 0.6;
constexpr double kPilotLevelTolerance = 0.35;
constexpr double kLeastAmplitude = 1e-4; // over the header's; the pilots may have been erased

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

double middle_of(const ReferenceSegment& pilot) { return pilot.first + (pilot.symbols - 1) / 2.0; }

} // namespace

PerSurvivorTracker::PerSurvivorTracker(const Cpm& cpm)
    : d_cpm(cpm), d_sps(cpm.sps()), d_lead(lead_for(cpm.params())),
      d_trellis(trellis_for(cpm.params(), d_lead)),
      d_quick_trellis(quick_trellis_for(cpm.params(), d_trellis)), d_slips(cpm.params().p)
{
}

/// Returns its frequency less the \p expected, from the turn between its first and last third. The
/// noise is taken from how its symbols scatter in size, which phase noise does not change.
double PerSurvivorTracker::measure_pilot(const SampleView& input, Synchroniser& sync,
                                         const ReferenceSegment& pilot, double expected,
                                         Levels& levels)
{
    const int count = pilot.symbols * d_sps, third = count / 3;
    Sample* aligned = grown(d_aligned, count);
    sync.align(input, pilot.first, pilot.symbols, aligned);
    rotate(aligned, 0, -expected / d_sps, count, aligned);

    Sample* values = grown(d_values, pilot.symbols);
    correlate_symbols(aligned, pilot.samples, pilot.symbols, d_sps, values);
    const Sample mean = mean_of(values, pilot.symbols);
    levels.last_size = std::abs(mean) + 1e-20;
    for (int n = 0; n < pilot.symbols; ++n)
        levels.squares += std::pow(
            multiply_conjugate(values[n], mean).real() / levels.last_size - levels.last_size, 2);
    levels.size += levels.last_size * pilot.symbols;
    levels.symbols += pilot.symbols;
    levels.freedom += pilot.symbols - 1;

    const Sample early = inner_product(aligned, pilot.samples, third);
    const Sample late =
        inner_product(aligned + count - third, pilot.samples + count - third, third);
    return phase_cycles(multiply_conjugate(late, early)) * double(d_sps) / (count - third);
}

void PerSurvivorTracker::follow_pilots(const SampleView& input, Synchroniser& sync,
                                       const std::vector<ReferenceSegment>& pilots,
                                       FrequencyTrend& trend)
{
    Levels levels;
    d_frequencies.clear();
    for (size_t i = 0; i < pilots.size(); ++i) {
        const double gap = i > 0 ? middle_of(pilots[i]) - middle_of(pilots[i - 1]) : 0;
        trend.frequency += trend.drift * gap;
        const double innovation = measure_pilot(input, sync, pilots[i], trend.frequency, levels);
        d_frequencies.push_back(trend.frequency + (i > 0 ? innovation : innovation / 3));
        if (i == 0)
            continue;
        trend.frequency += kFrequencyGain * innovation;
        trend.drift += kDriftGain * innovation / std::max(gap, 400.0);
        sync.follow_timing(input, pilots[i], trend.frequency);
    }
    sync.track().smooth();
    d_amplitude = std::fmax(levels.size / levels.symbols, kLeastAmplitude);
    const double noise_var =
        2 * d_sps * levels.squares / levels.freedom / (d_amplitude * d_amplitude);
    d_noise_var = plausible(noise_var, d_sps);
    d_last_pilot_seen = std::abs(levels.last_size / d_amplitude - 1) < kPilotLevelTolerance;
}

/// Draws the pilots' frequencies towards a straight line, as far as their noise explains the rest.
void PerSurvivorTracker::steady_frequencies(const std::vector<ReferenceSegment>& pilots,
                                            double walk)
{
    const auto count = double(d_frequencies.size());
    const double length = pilots.back().symbols;
    const double noise =
        (3.5 * d_noise_var * 2 / d_sps / std::pow(length, 3) + 1.3 * walk * walk / length) /
        (4 * kPi * kPi);
    const double mean = std::accumulate(d_frequencies.begin(), d_frequencies.end(), 0.0) / count;
    const auto place = [count](size_t i) { return double(i) - (count - 1) / 2; };
    double slope = 0, scatter = 0;
    for (size_t i = 0; count > 2 && i < d_frequencies.size(); ++i)
        slope += 12 * place(i) * d_frequencies[i] / (count * (count * count - 1));
    for (size_t i = 0; i < d_frequencies.size(); ++i)
        scatter +=
            std::pow(d_frequencies[i] - mean - slope * place(i), 2) / std::max(count - 2, 1.0);
    const double kept = std::max(1 - 1.5 * noise / (scatter + 1e-20), 0.0);
    for (size_t i = 0; i < d_frequencies.size(); ++i)
        d_frequencies[i] += (1 - kept) * (mean + slope * place(i) - d_frequencies[i]);
}

void PerSurvivorTracker::integrate_frequencies(const std::vector<ReferenceSegment>& pilots)
{
    d_first = pilots.front().first;
    d_trend.assign(1, 0.0);
    for (size_t i = 1; i < pilots.size(); ++i) {
        const size_t start = d_trend.size(), end = pilots[i].first + pilots[i].symbols - d_first;
        const double change = (d_frequencies[i] - d_frequencies[i - 1]) / double(end - start);
        const double before = d_trend.back(), frequency = d_frequencies[i - 1];
        d_trend.resize(end);
        for (int n = 0; n < int(end - start); ++n)
            d_trend[start + n] = before + (n + 1) * (frequency + change * n / 2);
    }
}

void PerSurvivorTracker::align(const SampleView& input, Synchroniser& sync, int first, int symbols,
                               Sample* out)
{
    sync.align(input, first, symbols, out, 1 / d_amplitude);
    double* total = grown(d_total, symbols);
    const auto last = int(d_trend.size()) - 1;
    const int ends = std::min(last, kTrendSymbols);
    const double slope_before = (d_trend[ends] - d_trend[0]) / ends;
    const double slope_after = (d_trend[last] - d_trend[last - ends]) / ends;
    for (int i = 0, n = first - d_first; i < symbols; ++i, ++n) {
        const int inside = std::clamp(n, 0, last);
        total[i] = d_trend[inside] + d_wander[inside] +
                   (n - inside) * (n < 0 ? slope_before : slope_after);
    }
    remove_phase(out, total, symbols, d_sps);
}

void PerSurvivorTracker::turn_by_wander(Sample* samples, int first, int symbols, int times)
{
    double* cycles = grown(d_total, symbols);
    for (int i = 0; i < symbols; ++i)
        cycles[i] = -times * d_wander[std::clamp(first - d_first + i, 0, int(d_wander.size()) - 1)];
    remove_phase(samples, cycles, symbols, d_sps);
}

/// Leaves the samples in d_aligned, with the trend alone removed.
void PerSurvivorTracker::load(const SampleView& input, Synchroniser& sync)
{
    d_wander.assign(d_trend.size(), 0.0);
    align(input, sync, d_first, int(d_trend.size()), grown(d_aligned, d_trend.size() * d_sps));
}

/// Leaves the phase in d_wander, but for whole steps of 1 / P.
void PerSurvivorTracker::detect_wander(double walk, const SurvivorTrellis& trellis)
{
    const size_t symbols = d_trend.size();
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
        d_wander[n] = (recent + innovation) * step;
        recent += kUnwrapGain * innovation;
    }
}

/// Two slips in a run can cancel, which only a \p thorough search finds.
void PerSurvivorTracker::correct_slips(const std::vector<ReferenceSegment>& pilots, bool thorough)
{
    const int steps = d_cpm.params().p;
    d_slips.rate(d_wander, d_forgetting);
    d_slipped_symbols.clear();
    d_slipped_runs = 0;
    size_t done = 0;
    int before = 0;
    for (const ReferenceSegment& pilot : pilots) {
        const size_t first = pilot.first - d_first, end = first + pilot.symbols;
        const Sample sum =
            inner_product(&d_aligned[first * d_sps], pilot.samples, size_t(pilot.symbols) * d_sps);
        const double tracked =
            std::accumulate(&d_wander[first], d_wander.data() + end, 0.0) / pilot.symbols;
        const int after = before + int(std::lround(steps * fraction_of(phase_cycles(sum) - tracked -
                                                                       double(before) / steps)));
        const bool corrects = done > 0 && (thorough || after != before);
        d_slipped_symbols.push_back(corrects ? d_slips.correct(done, first, before, after, d_wander)
                                             : 0);
        d_slipped_runs += done > 0 && after != before;
        for (size_t n = corrects ? first : done; n < end; ++n)
            d_wander[n] += double(after) / steps;
        before = after;
        done = end;
    }
}

/// Moves a running mean of the wander into the trend; their sum stays as it is.
void PerSurvivorTracker::absorb_slow_wander(int reach)
{
    const auto count = int(d_wander.size());
    double* running = grown(d_total, count + 1);
    running[0] = 0;
    std::partial_sum(d_wander.begin(), d_wander.end(), running + 1);
    for (int n = 0; n < count; ++n) {
        const int side = std::min({reach, n, count - 1 - n});
        const double slow = (running[n + side + 1] - running[n - side]) / (2 * side + 1);
        d_trend[n] += slow;
        d_wander[n] -= slow;
    }
}

/// A wrong index adds a share of the signal's own phase. That is read off the samples, as a
/// discriminator does: its errors shrink by the share. Moves it into the trend, and returns the
/// share.
double PerSurvivorTracker::absorb_index_error()
{
    constexpr size_t lag = 16;
    constexpr double least_share = 0.002;
    const size_t symbols = d_wander.size();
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
        shared += (d_wander[n] - d_wander[n - lag]) * (swung[n] - swung[n - lag]);
        squares += std::pow(swung[n] - swung[n - lag], 2);
    }
    // The detector's smoothing hides the part of each change that lies near its ends.
    const double share =
        shared / squares / (1 - std::min(1 / (1.0 - d_forgetting) - 0.5, lag / 2.0) / lag);
    if (!(std::abs(share) > least_share))
        return 0;
    for (size_t n = 0; n < symbols; ++n) {
        d_trend[n] += share * swung[n];
        d_wander[n] -= share * swung[n];
    }
    return share / (1 - share);
}

/// In radians a symbol, from how far the wander moves in a while. The median of that does not mind
/// slips.
double PerSurvivorTracker::measured_walk()
{
    constexpr size_t lag = 20, stride = 3;
    constexpr double hidden =
        0.3; // share of the variance that the detector and the trend smooth away
    constexpr double median_size = 0.6745; // of a unit Gaussian
    d_cycles.clear();
    for (size_t n = lag; n < d_wander.size(); n += stride)
        d_cycles.push_back(float(std::abs(d_wander[n] - d_wander[n - lag])));
    const auto middle = d_cycles.begin() + int64_t(d_cycles.size() / 2);
    std::nth_element(d_cycles.begin(), middle, d_cycles.end());
    const double from_noise = d_noise_var / d_sps * (1 - d_forgetting) / (1 + d_forgetting);
    const double variance = std::pow(2 * kPi * *middle / median_size, 2) - from_noise;
    return std::sqrt(std::max(variance / (lag * (1 - hidden)), kLeastWalk * kLeastWalk));
}

void PerSurvivorTracker::track(const SampleView& input, Synchroniser& sync,
                               const std::vector<ReferenceSegment>& pilots, double walk,
                               FrequencyTrend& trend)
{
    follow_pilots(input, sync, pilots, trend);
    steady_frequencies(pilots, walk);
    integrate_frequencies(pilots);
    // The first look allows for the error in the pilots' frequency too, and leaves a better one.
    load(input, sync);
    detect_wander(std::hypot(walk, kFrequencyAllowance), d_trellis);
    d_index_error = pilots.size() > 2 ? absorb_index_error() : 0;
    absorb_slow_wander(kTrendSymbols);
    if (std::abs(d_index_error) >
        kLargeIndexError) { // the first look slipped often, and missed some
        const double left = measured_walk();
        load(input, sync);
        detect_wander(left, d_trellis);
        d_index_error += absorb_index_error();
        absorb_slow_wander(kTrendSymbols);
    }
    d_walk = pilots.size() > 2 ? measured_walk() : walk;
    load(input, sync);
    detect_wander(d_walk, d_trellis);
    correct_slips(pilots);
}

void PerSurvivorTracker::track_once(const SampleView& input, Synchroniser& sync,
                                    const std::vector<ReferenceSegment>& pilots, double walk,
                                    FrequencyTrend& trend)
{
    follow_pilots(input, sync, pilots, trend);
    steady_frequencies(pilots, walk);
    integrate_frequencies(pilots);
    load(input, sync);
    d_walk = std::hypot(walk, kFrequencyAllowance);
    d_index_error = 0;
    detect_wander(d_walk, d_quick_trellis);
    correct_slips(pilots, false);
}

void PerSurvivorTracker::track_again(Sample* aligned, double noise_var,
                                     const std::vector<ReferenceSegment>& pilots)
{
    const size_t symbols = d_wander.size(), known = pilots.front().symbols;
    d_index_error += absorb_index_error();
    absorb_slow_wander(kTrendSymbols);
    Sample* rest = std::copy_n(pilots.front().samples, known * d_sps, d_aligned.data());
    std::copy_n(aligned, (symbols - known) * d_sps, rest);
    turn_by_wander(d_aligned.data(), d_first, int(symbols), 1);
    d_walk = std::max(measured_walk(), 0.7 * d_walk);
    d_noise_var = noise_var;
    detect_wander(d_walk, d_trellis);
    correct_slips(pilots);
    std::copy_n(rest, (symbols - known) * d_sps, aligned);
    remove_phase(aligned, &d_wander[known], symbols - known, d_sps);
}

void PerSurvivorTracker::refine(const Sample* aligned, const ReferenceSegment& mean)
{
    const size_t symbols = mean.symbols;
    double* wander = &d_wander[mean.first - d_first];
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
