// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/gain_tracker.h"
#include "estimate/phase_smoothing.h"

#include <utility>

namespace gr::pcpm {
namespace {

/// The first look's GainModel, as shares of the signal's power: a phase walk of 2.5 degrees, and 20
/// symbols of the gain's mean square curvature at a Doppler of 0.003, which is 3/8 (2 pi 0.003)^4.
constexpr double kFirstWalk = 1.9e-3, kFirstSlopeWalk = 1e-6;
/// A fade is where the likeliest error's LLR is below the first, so that decisions may slip; but
/// the power must also be under this share of its mean, as in a quarter of Rayleigh fading.
constexpr double kLeastHoldingLlr = 5, kMostFadePower = 0.3;
/// The frequency is measured over this lag, and smoothed over 100 symbols to each side. Fades turn
/// the phase at random, so there it takes 1,000.
constexpr size_t kFrequencyLag = 6;
constexpr float kFrequencyForgetting = 0.99f, kFadingForgetting = 0.999f;
/// The gains follow wrong decisions too, so no symbol's likeliest error gets a larger LLR. With 20,
/// SC-CPM's code cannot outvote them.
constexpr double kMostLlr = 7;
constexpr double kEstimateNoise = 1.15; // the factor by which the gains' errors raise the noise

} // namespace

GainTracker::GainTracker(const Cpm& cpm)
    : d_sps(cpm.sps()), d_m(cpm.m()), d_event_energy(cpm.trellis().event_energy), d_search(cpm),
      d_bridge(cpm.params().p)
{
}

/// Symbols count from d_first. The channel's levels must be constant.
void GainTracker::load(const TrackedWord& word, size_t first, size_t end)
{
    align(word.input.equalised, word.channel, d_first + int(first), int(end - first),
          &d_aligned[first * d_sps]);
    for (size_t n = first; n < end; ++n) {
        const Sample* samples = &d_aligned[n * d_sps];
        d_heard[n] = 1 - float(std::count(samples, samples + d_sps, Sample())) / float(d_sps);
    }
}

void GainTracker::correlate(const ReferenceSegment& known)
{
    const size_t first = known.first - d_first;
    correlate_symbols(&d_aligned[first * d_sps], known.samples, known.symbols, d_sps,
                      &d_values[first]);
    for (size_t n = first; n < first + known.symbols; ++n)
        d_values[n] /= std::max(d_heard[n], 1e-3f);
}

/// Loads the word and designs the filter. Returns its state after the first pilot.
GainFilter::State GainTracker::start_look(const TrackedWord& word, bool first_look)
{
    word.channel.levels.assign({1, word.channel.noise_var()});
    load(word, 0, d_values.size());
    for (const Pilot& pilot : word.pilots)
        correlate(pilot);
    const PilotLevels levels(word);
    d_power = levels.power;
    d_variance = levels.variance;
    if (const double snr = d_power / d_variance; first_look)
        d_model = {float(kFirstWalk * snr), float(kFirstSlopeWalk * snr)};
    d_filter.design(d_model, d_heard.data(), d_values.size());
    GainFilter::State state{};
    for (int n = 0; n < word.pilots[0].symbols; ++n)
        state = d_filter.advanced(state, n, d_values[n]);
    return state;
}

/// In cycles per symbol. A stretch that lies in a fade tells less, and counts for less.
double GainTracker::frequency_of(size_t first, size_t end) const
{
    const size_t count = end - first - kFrequencyLag;
    const Sample sum = inner_product(&d_values[first + kFrequencyLag], &d_values[first], count);
    const double frequency =
        phase_cycles(sum + float(0.2 * d_power * double(count))) / kFrequencyLag;
    return std::isfinite(frequency) ? frequency : 0;
}

/// Decides the symbols. A pilot in a fade tells no frequency, so on the first look through fades
/// each run's decisions give that for the next.
void GainTracker::look(TrackedWord& word, const float* priors, bool first_look)
{
    const bool steers = first_look && word.known.fading;
    ResidualPhase& residual = word.channel.residual;
    const auto go_on_from = [&](size_t first) {
        for (size_t n = first; n < d_values.size(); ++n)
            residual.trend[n] = residual.trend[n - 1] + residual.frequency;
    };
    if (steers) {
        residual.first = d_first;
        residual.wander = residual.trend = std::vector(d_values.size(), 0.0);
        go_on_from(1);
    } else if (first_look) {
        follow_pilot_frequencies(word, d_sync);
    }
    GainFilter::State state = start_look(word, first_look);
    for (size_t i = 1; i < word.pilots.size(); ++i) {
        const Pilot &before = word.pilots[i - 1], &after = word.pilots[i];
        const size_t first = before.end() - d_first, end = after.end() - d_first;
        if (steers) {
            load(word, first, end);
            correlate(after);
        }
        d_search.detect({d_aligned.data(), d_heard.data(), d_first, first,
                         size_t(after.first - d_first), end, before.state_after, after.state_before,
                         priors ? priors + size_t(before.end() - word.first()) * d_m : nullptr,
                         float(d_variance)},
                        d_filter, state, d_values.data());
        if (!steers)
            continue;
        const double frequency = std::exchange(residual.frequency, 0); // the trend has removed it
        d_sync.follow_timing(word.input.equalised, after, word.channel);
        const double change = frequency_of((first + end) / 2, end);
        residual.frequency = frequency + change;
        state.slope -= Sample(0, float(2 * kPi * change)) * state.gain;
        go_on_from(end);
    }
    if (steers)
        word.channel.sync.smooth();
}

/// Moves the slow turning of the values into the trend, which it smooths.
void GainTracker::absorb_frequency(TrackedWord& word)
{
    ResidualPhase& residual = word.channel.residual;
    const size_t symbols = d_values.size();
    d_filter.smooth(d_values.data(), d_gains.data());
    std::vector<double>& trend = residual.trend;
    Sample* steps = grown(d_steps, symbols); // the frequency times the power, and that power
    for (size_t n = 0; n + 1 < symbols; ++n) {
        const Sample step = multiply_conjugate(d_gains[n + 1], d_gains[n]) / float(d_power);
        const float power = std::fmin(power_of(d_gains[n]) / float(d_power), 1e3f) + 1e-3f;
        const float turned = std::fmax(std::fmin(step.imag() / float(2 * kPi), power), -power);
        steps[n] = {turned + power * float(trend[n + 1] - trend[n]), power};
    }
    steps[symbols - 1] = 0;
    smooth_two_sided(steps, symbols, word.known.fading ? kFadingForgetting : kFrequencyForgetting,
                     d_spare);
    double cycles = trend[0];
    for (size_t n = 0; n < symbols; ++n) {
        d_values[n] *= std::polar(1.0f, float(2 * kPi * fraction_of(trend[n] - cycles)));
        trend[n] = cycles;
        cycles += residual.frequency = steps[n].real() / steps[n].imag();
    }
}

/// Also finds the model, and leaves the filter designed for it.
void GainTracker::correct_slips(TrackedWord& word)
{
    const size_t symbols = d_values.size();
    absorb_frequency(word);
    d_filter.smooth(d_values.data(), d_gains.data());
    const double least_power = kLeastHoldingLlr * d_variance * d_sps / d_event_energy;
    d_bridge.correct({d_gains.data(), d_known.data(), symbols, d_variance,
                      std::min(least_power, d_power * kMostFadePower)},
                     d_values.data(), d_heard.data());
    d_model = GainFilter::likeliest_model(d_values.data(), d_heard.data(), symbols);
    d_filter.design(d_model, d_heard.data(), symbols);
}

void GainTracker::set_levels(ChannelEstimate& channel)
{
    d_filter.smooth(d_values.data(), d_gains.data());
    d_levels.clear();
    for (Sample& gain : d_gains) {
        gain = power_of(gain) < 1e6 * d_power ? gain : 0; // also for NaN
        gain += float(1e-6 * std::sqrt(d_power));
        d_levels.push_back({gain, std::max(kEstimateNoise * d_variance * d_sps,
                                           power_of(gain) * d_event_energy / kMostLlr)});
    }
    channel.levels.assign(d_first, d_levels.data(), d_levels.size());
}

bool GainTracker::track(TrackedWord& word)
{
    d_first = word.pilots[0].first;
    const size_t symbols = word.pilots.back().end() - d_first;
    d_aligned.resize(symbols * d_sps);
    d_heard.resize(symbols);
    d_values.resize(symbols);
    d_gains.resize(symbols);
    d_known.assign(symbols, 0);
    for (const Pilot& pilot : word.pilots)
        std::fill_n(&d_known[pilot.first - d_first], pilot.symbols, 1);
    word.channel.sync.forget(word.payload_first, word.first() - kRememberedSymbols);
    if (word.known.fading)
        word.gains = &d_gains;
    look(word, nullptr, true);
    correct_slips(word);
    return track_again(word, nullptr);
}

bool GainTracker::track_again(TrackedWord& word, const float* priors)
{
    look(word, priors, false);
    correct_slips(word);
    set_levels(word.channel);
    return true;
}

void GainTracker::refine(TrackedWord& word)
{
    observe(word, Synchroniser::Parts::timing);
    start_look(word, false);
    correlate({word.first(), word.symbols(), word.mean});
    set_levels(word.channel);
}

void GainTracker::hand_on(TrackedWord& word)
{
    word.channel.levels.assign({float(std::sqrt(d_power)), d_variance * d_sps});
}

} // namespace gr::pcpm
