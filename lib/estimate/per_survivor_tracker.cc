// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/per_survivor_tracker.h"

#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kLeastStates = 8, kMostEdges = 512;
/// Memories of 1.5 to 14 symbols: a shorter one detects badly, a longer one lags a frequency step.
constexpr float kLeastForgetting = 0.35f, kMostForgetting = 0.93f;
constexpr int kTrendSymbols = 64; // to each side
/// The error in the pilots' frequency, as a walk in radians a symbol.
constexpr double kFrequencyAllowance = 2.5 * kPi / 180;
/// With only one look the walk is not measured, and too little harms more than too much.
constexpr double kLeastSinglePassWalk = 2.7 * kPi / 180;
constexpr double kLargeIndexError = 0.005, kLeastWalk = 0.8 * kPi / 180;
constexpr double kUnwrapGain = 0.6; // of the running mean against which the phase is unwrapped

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

/// For a single look. With four levels, a trellis of half the size slips only 10% more often.
SurvivorTrellis quick_trellis_for(const CpmParams& c, const SurvivorTrellis& full)
{
    return c.m == 2 && c.L - 2 * lead_for(c) <= 2 ? with_oldest_parity(full) : full;
}

} // namespace

PerSurvivorTracker::PerSurvivorTracker(const Cpm& cpm, Equaliser& equaliser)
    : PilotTracker(cpm.sps(), equaliser), d_cpm(cpm), d_sps(cpm.sps()),
      d_lead(lead_for(cpm.params())), d_trellis(trellis_for(cpm.params(), d_lead)),
      d_quick_trellis(quick_trellis_for(cpm.params(), d_trellis)), d_slips(cpm.params().p)
{
}

/// Leaves the samples in d_aligned, with the trend alone removed.
void PerSurvivorTracker::load(TrackedWord& word)
{
    ResidualPhase& residual = word.channel.residual;
    const size_t symbols = residual.trend.size();
    residual.wander.assign(symbols, 0.0);
    align(word.input.equalised, word.channel, residual.first, int(symbols),
          grown(d_aligned, symbols * d_sps));
    word.detrended = d_aligned.data();
    word.detrended_noise_var = word.channel.noise_var();
}

/// Leaves the phase in the wander, but for whole steps of 1 / P.
void PerSurvivorTracker::detect_wander(TrackedWord& word, const SurvivorTrellis& trellis)
{
    ResidualPhase& residual = word.channel.residual;
    const size_t symbols = residual.trend.size();
    const float forgetting = forgetting_for(word.walk, word.detrended_noise_var / (2 * d_sps));
    d_forgetting = std::fmin(std::fmax(forgetting, kLeastForgetting), kMostForgetting); // also NaN
    d_detector.run(trellis, d_aligned.data(), symbols, d_forgetting,
                   {nullptr, grown(d_values, symbols)});

    const CpmParams& c = d_cpm.params();
    float* angles = grown(d_cycles, symbols);
    phase_cycles(d_values.data(), symbols, angles);
    // Unwrap in steps of 1 / P. With an odd q, every other symbol lies half a step off; see
    // Trellis.
    const double step = 1.0 / c.p;
    double recent = 0, last = 0, unwrapped = 0;
    for (size_t n = 0; n < symbols; ++n) {
        const double angle =
            double(angles[n]) * c.p + 0.5 * double(c.q * (residual.first + n + d_lead) & 1);
        // The step from the last is mostly right, and a branch is quicker to wait for than a
        // rounding.
        unwrapped += fraction_of(angle - std::exchange(last, angle));
        if (__builtin_expect(std::abs(unwrapped - recent) > 0.5, false))
            unwrapped = recent + fraction_of(unwrapped - recent);
        residual.wander[n] = unwrapped * step;
        recent = (1 - kUnwrapGain) * recent + kUnwrapGain * unwrapped;
    }
}

/// Two slips in a run can cancel, which only a \p thorough search finds.
void PerSurvivorTracker::correct_slips(TrackedWord& word, bool thorough)
{
    ResidualPhase& residual = word.channel.residual;
    const int steps = d_cpm.params().p;
    d_slips.rate(residual.wander, d_forgetting);
    word.slipped_runs = 0;
    size_t done = 0;
    int before = 0;
    for (const Pilot& pilot : word.pilots) {
        const size_t first = pilot.first - residual.first, end = first + pilot.symbols;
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
        word.slipped_runs += done > 0 && after != before;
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

/// A wrong index adds a share of the signal's own phase to the wander. That phase is read off the
/// samples as a discriminator would, which is close enough for so small a share. Finds the share by
/// regression, moves it into the trend, and returns the index's relative error.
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
double PerSurvivorTracker::measured_walk(const TrackedWord& word)
{
    const ResidualPhase& residual = word.channel.residual;
    constexpr int cell = 16;       // longer than the detector's memory
    constexpr double hidden = 0.3; // share of the variance that it and the trend smooth away
    const size_t symbols = residual.wander.size();
    std::copy_n(residual.wander.begin(), symbols, grown(d_cycles, symbols));
    std::fill_n(grown(d_spare, symbols), symbols, 1.0f);
    rotate(d_spare.data(), d_cycles.data(), symbols, d_spare.data());
    const PhaseWalk walk = d_walk_estimator.estimate(
        d_spare.data(), symbols, (1 - hidden) * word.detrended_noise_var / (2 * d_sps), cell);
    return std::fmax(std::sqrt(walk.variance / (1 - hidden)), kLeastWalk);
}

/// One look at the phase costs under half of two, and serves a strong signal of the right index.
bool PerSurvivorTracker::track(TrackedWord& word)
{
    ResidualPhase& residual = word.channel.residual;
    const bool once = word.effort == Effort::single_pass;
    if (word.effort != Effort::full)
        residual.walk = std::max(residual.walk, once ? kLeastSinglePassWalk : kLeastUnseenWalk);
    word.channel.sync.forget(word.payload_first, word.first() - kRememberedSymbols);
    follow_pilot_frequencies(word, d_sync);
    const auto look = [&](double walk) {
        word.walk = walk;
        load(word);
        detect_wander(word, once ? d_quick_trellis : d_trellis);
    };

    // The first look allows for the error in the pilots' frequency too, and leaves a better one.
    look(std::hypot(residual.walk, kFrequencyAllowance));
    const size_t runs = word.pilots.size() - 1;
    double error = INFINITY; // after a large one, slips have hidden a part of it: look once more
    for (int more = 0; !once && more < 2 && std::abs(error) > kLargeIndexError; ++more) {
        error = runs > 1 ? absorb_index_error(residual) : 0; // one run is too short to measure
        if (runs > 1)
            word.index_error = word.index_error.value_or(0) + error;
        absorb_slow_wander(residual);
        // Slips hide a part of the walk, and the flex pulses slip more often.
        const double least = word.known.flex ? residual.walk : 0;
        look(runs > 1 ? std::max(measured_walk(word), least) : residual.walk);
    }
    correct_slips(word, !once);
    return word.effort != Effort::quick || 3 * word.slipped_runs <= int(runs) + 2;
}

/// Where echoes have been cancelled, it finds the phase anew in those better samples.
void PerSurvivorTracker::correct(TrackedWord& word)
{
    constexpr double least_share = 0.7; // of the walk so far; wrong decisions hide some of it
    ResidualPhase& residual = word.channel.residual;
    const size_t known = word.pilots[0].symbols, count = size_t(word.symbols()) * d_sps;
    const auto remove_wander = [&] {
        std::copy_n(&d_aligned[known * d_sps], count, word.aligned);
        remove_phase(word.aligned, &residual.wander[known], word.symbols(), d_sps);
    };
    if (!word.refined) { // track() has undone all else
        word.noise_var = cautious_noise_var(word);
        return remove_wander();
    }
    PilotTracker::correct(word);
    if (!word.echoes)
        return;
    if (const double more = absorb_index_error(residual); word.index_error)
        *word.index_error += more;
    absorb_slow_wander(residual);
    Sample* rest = std::copy_n(word.pilots[0].samples, known * d_sps, d_aligned.data());
    std::copy_n(word.aligned, count, rest);
    apply_wander(residual, residual.first, int(residual.wander.size()), d_sps, 1, d_aligned.data());
    word.walk = std::max(measured_walk(word), least_share * word.walk);
    word.detrended_noise_var = word.noise_var;
    detect_wander(word, d_trellis);
    correct_slips(word, true);
    remove_wander();
}

void PerSurvivorTracker::refine(TrackedWord& word)
{
    observe(word, Synchroniser::Parts::timing);
    const size_t symbols = word.symbols();
    double* wander = &word.channel.residual.wander[word.pilots[0].symbols];
    Sample* values = grown(d_values, symbols);
    correlate_symbols(word.aligned, word.mean, symbols, d_sps, values);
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
