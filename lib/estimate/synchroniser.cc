// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/synchroniser.h"
#include "common/vectors.h"
#include "frontend/dc_offset.h"

namespace gr::pcpm {
namespace {

/// Symbols in one measurement. A steady carrier's phase walks by under 2 degrees in them.
constexpr int kNodeSymbols = 48;
/// Above this Es/N0 the errors of the linearisation outweigh the noise.
constexpr double kMostSnr = 1e3;
/// A known waveform with less than this share of its amplitude has been erased, and says nothing.
constexpr double kErased = 0.25;
/// In symbols. What an unsteady phase does within a pilot looks like a delay of about this.
constexpr double kUnsteadyDelayError = 0.03;

} // namespace

Sample* Synchroniser::aligned(const SampleView& input, const ReferenceSegment& known,
                              const ChannelEstimate& channel)
{
    align(input, channel, known.first, known.symbols,
          grown(d_aligned, size_t(known.symbols) * channel.sps));
    return d_aligned.data();
}

// An aligned sample is s(t - delay) exp(j phase), or s (1 + j (phase - delay * w)) for small
// errors, where w is the instantaneous frequency. `plain` correlates with s and `turning` with w s
// = -j s'.
void Synchroniser::correlate(const Sample* aligned, const ReferenceSegment& expected, int node,
                             const ChannelEstimate& channel)
{
    const int sps = channel.sps;
    d_sums.clear();
    const int nodes = ceil_div(expected.symbols, node), total = expected.symbols * sps;
    const Sample* s = expected.samples;
    Sample* turned = grown(d_turned, total);
    for (int k = 1; k < total - 1; ++k) {
        const Sample change = (s[k + 1] - s[k - 1]) * (0.5f * float(sps));
        turned[k] = {change.imag(), -change.real()};
    }
    if (!channel.blanks.empty()) {
        d_heard.assign(s, s + total);
        for (int k = 0; k < total; ++k)
            if (aligned[k] == Sample())
                d_heard[k] = turned[k] = 0;
        s = d_heard.data();
    }
    for (int i = 0; i < nodes; ++i) {
        const int begin = std::max(1, int(int64_t(i) * total / nodes)),
                  end = std::min(total - 1, int(int64_t(i + 1) * total / nodes));
        const int count = std::max(end - begin, 0);
        const Sample plain = inner_product(aligned + begin, s + begin, count);
        const Sample turning = inner_product(aligned + begin, turned + begin, count);
        const float power = energy_of(s + begin, count) + 1e-9f;
        const float slope = inner_product(turned + begin, s + begin, count).real() / power;
        const float squares = energy_of(turned + begin, count);
        d_sums.push_back({expected.first + (begin + end - 1) / (2.0 * sps), power, slope,
                          std::max(squares - slope * slope * power, 1e-6f), plain,
                          turning - slope * plain});
    }
}

Observation Synchroniser::measured(const Sums& sums, const ChannelEstimate& channel)
{
    const double phase = std::arg(sums.plain);
    const double size = std::max(1.0, std::abs(sums.plain) / sums.count);
    const double delay = -(sums.turning * std::polar(1 / size, -phase)).imag() / sums.spread;
    const bool heard = std::abs(sums.plain) > kErased * sums.count;
    const double precision = heard ? 2 / std::max(channel.noise_var(), channel.sps / kMostSnr) : 0;
    const SyncFilter::State now = channel.sync.at(sums.time);
    return {sums.time,
            sums.slope,
            now[SyncFilter::kPhase] - sums.slope * now[SyncFilter::kDelay] + phase,
            precision * sums.count,
            now[SyncFilter::kDelay] + std::fmax(-1, std::fmin(1, delay)), // also for NaN
            precision * sums.spread};
}

double Synchroniser::follow(const SampleView& input, const ReferenceSegment& known,
                            ChannelEstimate& channel)
{
    correlate(aligned(input, known, channel), known, known.symbols, channel);
    return channel.sync.extend(measured(d_sums[0], channel));
}

void Synchroniser::follow_timing(const SampleView& input, const ReferenceSegment& known,
                                 ChannelEstimate& channel)
{
    Sample* samples = aligned(input, known, channel);
    rotate(samples, 0, -channel.residual.frequency / channel.sps,
           size_t(known.symbols) * channel.sps, samples);
    correlate(samples, known, known.symbols, channel);
    Observation seen = measured(d_sums[0], channel);
    seen.phase_information = 0;
    seen.delay_information =
        std::min(seen.delay_information, 1 / (kUnsteadyDelayError * kUnsteadyDelayError));
    channel.sync.extend(seen);
}

void Synchroniser::revisit(const SampleView& input, const ReferenceSegment& known,
                           ChannelEstimate& channel)
{
    channel.sync.forget(known.first, known.first + known.symbols);
    correlate(aligned(input, known, channel), known,
              std::min(kNodeSymbols, ceil_div(known.symbols, 4)), channel);
    for (const Sums& sums : d_sums)
        channel.sync.insert(measured(sums, channel));
    channel.sync.smooth();
}

void Synchroniser::observe(const Sample* aligned, const ReferenceSegment& mean, Parts parts,
                           ChannelEstimate& channel)
{
    correlate(aligned, mean, kNodeSymbols, channel);
    for (const Sums& sums : d_sums) {
        Observation seen = measured(sums, channel);
        seen.phase_information *= parts == Parts::timing_and_phase;
        channel.sync.insert(seen);
    }
}

/// A narrow modulation near 0 Hz stays on a short arc, whose centre the envelope does not tell.
/// Then DC and gain are fitted to the pattern by least squares, at the \p frequency that fits best.
Sample Synchroniser::dc_under(const Sample* raw, const ReferenceSegment& pattern, int sps,
                              double& frequency)
{
    constexpr double most_mean = 0.15; // the share of the pattern's power that may lie in its mean
    constexpr int steps_a_cycle = 64, side = 40;
    const int total = pattern.symbols * sps;
    Sample* sent = grown(d_turned, total);
    const auto mean_at = [&](double trial) {
        rotate(pattern.samples, 0, trial / sps, total, sent);
        return mean_of(sent, total);
    };
    if (power_of(mean_at(frequency)) < most_mean)
        return dc_offset_of(raw, total);

    const Sample heard = mean_of(raw, total);
    const double centre = frequency;
    Sample dc = heard;
    float most = 0;
    for (int step = -side; step <= side; ++step) {
        const double trial = centre + double(step) / (steps_a_cycle * pattern.symbols);
        const Sample mean = mean_at(trial);
        const float variance = 1 - power_of(mean) + 1e-4f;
        const Sample gain =
            (inner_product(raw, sent, total) / float(total) - heard * std::conj(mean)) / variance;
        if (const float explained = power_of(gain) * variance; explained > most)
            most = explained, frequency = trial, dc = heard - gain * mean;
    }
    return dc;
}

void Synchroniser::acquire(const SampleView& input, const Detection& detection,
                           const ReferenceSegment& pattern, ChannelEstimate& channel)
{
    const int total = pattern.symbols * channel.sps;
    const Sample* raw = input.read(detection.sample, total, d_spare);
    channel.origin = detection.sample - int64_t(pattern.first) * channel.sps;
    double frequency = detection.frequency;
    channel.dc = dc_under(raw, pattern, channel.sps, frequency);
    channel.amplitude = 1;
    channel.levels.assign({1, double(channel.sps)});

    const double middle = pattern.first + pattern.symbols / 2.0;
    SyncFilter::State guess{0, 2 * kPi * frequency};
    channel.sync.reset(middle, guess);
    correlate(aligned(input, pattern, channel), pattern, pattern.symbols, channel);
    guess[SyncFilter::kPhase] = std::arg(d_sums[0].plain);
    channel.sync.reset(middle, guess);
    channel.amplitude = std::fmax(std::abs(d_sums[0].plain) / d_sums[0].count, 1e-18);

    for (int round = 0; round < 3; ++round) {
        revisit(input, pattern, channel);
        channel.level_sums = {};
        d_levels.add(input, pattern, channel);
    }
}

} // namespace gr::pcpm
