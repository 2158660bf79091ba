// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/gain_tracker.h"
#include "estimate/phase_smoothing.h"

#include <utility>

namespace gr::pcpm {
namespace {

/// The first look's model, over the signal's power: a walk of 2.5 degrees, and the curvature of a
/// Doppler of 0.3% of the symbol rate, 3/8 (2 pi 0.003)^4, which lasts for 20 symbols.
constexpr double kFirstWalk = 1.9e-3, kFirstSlopeWalk = 1e-6;
/// Where the likeliest error has a smaller LLR, decisions may slip.
/// Whatever the SNR, no more than the weakest quarter of Rayleigh fading counts as a fade.
constexpr double kLeastHoldingLlr = 5, kMostFadePower = 0.3;
/// The frequency is measured over this lag, and smoothed over 100 symbols to each side. Fades turn
/// the phase at random, so there it takes 1,000.
constexpr size_t kFrequencyLag = 6;
constexpr float kFrequencyForgetting = 0.99f, kFadingForgetting = 0.999f;
/// The gains follow wrong decisions too, so no symbol's likeliest error gets a larger LLR. With 20,
/// SC-CPM's code cannot outvote them.
constexpr double kMostLlr = 7;
constexpr double kEstimateNoise = 1.15; // what the gains' errors add

} // namespace

GainTracker::GainTracker(const Cpm& cpm)
    : d_sps(cpm.sps()), d_m(cpm.m()), d_event_energy(cpm.trellis().event_energy), d_search(cpm),
      d_bridge(cpm.params().p)
{
}

/// Symbols count from d_first. The channel's levels must be constant.
void GainTracker::load(const SampleView& input, const ChannelEstimate& channel, size_t first,
                       size_t end)
{
    align(input, channel, d_first + int(first), int(end - first), &d_aligned[first * d_sps]);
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

/// The noise shows in the steps between neighbours, which a moving gain hardly changes.
void GainTracker::measure_pilots(const Pilots& pilots)
{
    double steps = 1e-9, powers = 1e-9, count = 1e-9;
    for (const Pilot& pilot : pilots) {
        correlate(pilot.known);
        const size_t first = pilot.known.first - d_first;
        for (size_t n = first + 1; n < first + pilot.known.symbols; ++n)
            if (d_heard[n] * d_heard[n - 1] == 1) {
                steps += power_of(std::complex<double>(d_values[n] - d_values[n - 1])) / 2;
                powers += power_of(std::complex<double>(d_values[n]));
                ++count;
            }
    }
    d_power = std::fmin(std::fmax((powers - steps) / count, 0.05 * powers / count + 1e-12), 1e12);
    d_variance = plausible(steps / count / d_power * d_sps, d_sps) * d_power / d_sps;
}

GainFilter::State GainTracker::through_first(const Pilot& pilot) const
{
    GainFilter::State state{};
    for (int n = 0; n < pilot.known.symbols; ++n)
        state = d_filter.advanced(state, n, d_values[n]);
    return state;
}

void GainTracker::detect(const Pilot& before, const Pilot& after, const float* priors,
                         GainFilter::State& state)
{
    const size_t first = before.known.first + before.known.symbols - d_first,
                 pilot = after.known.first - d_first;
    d_search.detect({d_aligned.data(), d_heard.data(), d_first, first, pilot,
                     pilot + after.known.symbols, before.state_after, after.state_before, priors,
                     float(d_variance)},
                    d_filter, state, d_values.data());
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

void GainTracker::assume_brisk_channel(const SampleView& input, const Pilots& pilots,
                                       const ChannelEstimate& channel)
{
    load(input, channel, 0, d_values.size());
    measure_pilots(pilots);
    const double snr = d_power / d_variance;
    d_model = {float(kFirstWalk * snr), float(kFirstSlopeWalk * snr)};
}

void GainTracker::look_from_pilots(const SampleView& input, const Pilots& pilots,
                                   ChannelEstimate& channel)
{
    d_segments.clear();
    for (const Pilot& pilot : pilots)
        d_segments.push_back(pilot.known);
    d_loop.follow(input, d_segments, channel);
    channel.levels.assign({1, channel.noise_var()});
    assume_brisk_channel(input, pilots, channel);
    look_again(input, pilots, nullptr, channel);
}

/// A pilot in a fade tells no frequency, so each run's decisions give that for the next.
void GainTracker::look_through_fades(const SampleView& input, const Pilots& pilots,
                                     ChannelEstimate& channel)
{
    ResidualPhase& residual = channel.residual;
    const size_t symbols = d_values.size();
    const auto go_on_from = [&](size_t first) {
        for (size_t n = std::max<size_t>(first, 1); n < symbols; ++n)
            residual.trend[n] = residual.trend[n - 1] + residual.frequency;
    };
    residual.first = d_first;
    residual.trend.assign(symbols, 0.0);
    residual.wander.assign(symbols, 0.0);
    go_on_from(0);
    assume_brisk_channel(input, pilots, channel);
    d_filter.design(d_model, d_heard.data(), symbols);

    GainFilter::State state = through_first(pilots[0]);
    size_t first = pilots[0].known.symbols;
    for (size_t i = 1; i < pilots.size(); ++i) {
        const ReferenceSegment& pilot = pilots[i].known;
        const size_t end = pilot.first + pilot.symbols - d_first;
        load(input, channel, first, end);
        correlate(pilot);
        detect(pilots[i - 1], pilots[i], nullptr, state);
        // The trend has turned this pilot already.
        const double frequency = std::exchange(residual.frequency, 0);
        d_sync.follow_timing(input, pilot, channel);
        const double change = frequency_of((first + end) / 2, end);
        residual.frequency = frequency + change;
        state.slope -= Sample(0, float(2 * kPi * change)) * state.gain;
        go_on_from(first = end);
    }
    channel.sync.smooth();
}

/// Moves the slow turning of the values into the trend, which it smooths.
void GainTracker::absorb_frequency(ResidualPhase& residual)
{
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
    smooth_two_sided(steps, symbols, d_fading ? kFadingForgetting : kFrequencyForgetting, d_spare);
    double cycles = trend[0];
    for (size_t n = 0; n < symbols; ++n) {
        d_values[n] *= std::polar(1.0f, float(2 * kPi * fraction_of(trend[n] - cycles)));
        trend[n] = cycles;
        cycles += residual.frequency = steps[n].real() / steps[n].imag();
    }
}

/// Also finds the model, and leaves the filter designed for it.
void GainTracker::correct_slips(ResidualPhase& residual)
{
    const size_t symbols = d_values.size();
    absorb_frequency(residual);
    d_filter.smooth(d_values.data(), d_gains.data());
    const double least_power = kLeastHoldingLlr * d_variance * d_sps / d_event_energy;
    d_bridge.correct({d_gains.data(), d_known.data(), symbols, d_variance,
                      std::min(least_power, d_power * kMostFadePower)},
                     d_values.data(), d_heard.data());
    d_model = GainFilter::likeliest_model(d_values.data(), d_heard.data(), symbols);
    d_filter.design(d_model, d_heard.data(), symbols);
}

void GainTracker::look_again(const SampleView& input, const Pilots& pilots, const float* priors,
                             ChannelEstimate& channel)
{
    const size_t symbols = d_values.size();
    channel.levels.assign({1, channel.noise_var()});
    load(input, channel, 0, symbols);
    measure_pilots(pilots);
    d_filter.design(d_model, d_heard.data(), symbols);
    GainFilter::State state = through_first(pilots[0]);
    for (size_t i = 1; i < pilots.size(); ++i) {
        const int skipped = pilots[i - 1].known.first - d_first + pilots[i - 1].known.symbols -
                            pilots[0].known.symbols;
        detect(pilots[i - 1], pilots[i], priors ? priors + size_t(skipped) * d_m : nullptr, state);
    }
}

void GainTracker::track_again(const SampleView& input, const Pilots& pilots, const float* priors,
                              ChannelEstimate& channel)
{
    look_again(input, pilots, priors, channel);
    correct_slips(channel.residual);
    set_levels(channel);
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

void GainTracker::track(const SampleView& input, const Pilots& pilots, bool fading,
                        ChannelEstimate& channel)
{
    d_fading = fading;
    d_first = pilots.front().known.first;
    const size_t symbols = pilots.back().known.first + pilots.back().known.symbols - d_first;
    d_aligned.resize(symbols * d_sps);
    d_heard.resize(symbols);
    d_values.resize(symbols);
    d_gains.resize(symbols);
    d_known.assign(symbols, 0);
    for (const Pilot& pilot : pilots)
        std::fill_n(&d_known[pilot.known.first - d_first], pilot.known.symbols, 1);
    channel.levels.assign({1, channel.noise_var()});
    fading ? look_through_fades(input, pilots, channel) : look_from_pilots(input, pilots, channel);
    correct_slips(channel.residual);
    look_again(input, pilots, nullptr, channel);
    correct_slips(channel.residual);
    set_levels(channel);
    d_power = std::fmax(energy_of(d_gains.data(), symbols) / double(symbols), 1e-12);
    d_last_pilot_seen =
        power_of(d_gains.back()) > d_power / 2 && power_of(d_gains.back()) < 2 * d_power;
}

void GainTracker::refine(const SampleView& input, const ReferenceSegment& mean,
                         ChannelEstimate& channel)
{
    channel.levels.assign({1, channel.noise_var()});
    load(input, channel, 0, d_values.size());
    correlate(mean);
    d_filter.design(d_model, d_heard.data(), d_values.size());
    set_levels(channel);
}

} // namespace gr::pcpm
