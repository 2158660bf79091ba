// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/level_estimator.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

/// Over the noise's. A track that has lost the carrier may measure none at all, and dividing by
/// that would make the samples overflow.
constexpr double kLeastAmplitude = 1e-3;
/// A pilot is missing, as in a gap or under another burst, if its error is so many times the noise,
/// plus this share of the signal.
constexpr double kMissingNoiseRatio = 4, kMissingDistortion = 0.1;

} // namespace

/// The mean of what \p known leaves of d_aligned, with the carrier put back.
std::complex<double> LevelEstimator::dc_left(const ReferenceSegment& known, float gain,
                                             const ChannelEstimate& channel)
{
    const size_t samples = size_t(known.symbols) * channel.sps;
    Sample* rest = d_aligned.data();
    if (channel.blanks.empty())
        add_scaled(known.samples, -gain, samples, rest);
    else
        for (size_t i = 0; i < samples; ++i)
            rest[i] -= rest[i] == Sample() ? 0 : gain * known.samples[i];
    const double first = channel.sync.at(known.first)[SyncFilter::kPhase] / (2 * kPi);
    const double last =
        channel.sync.at(known.first + known.symbols)[SyncFilter::kPhase] / (2 * kPi);
    rotate(rest, first, (last - first) / double(samples), samples, rest);
    return mean_of(rest, samples);
}

void LevelEstimator::add(const SampleView& input, const ReferenceSegment& known,
                         ChannelEstimate& channel)
{
    const int sps = channel.sps;
    align(input, channel, known.first, known.symbols,
          grown(d_aligned, size_t(known.symbols) * sps));
    // Sums over a symbol see the noise in the signal's band, whatever filters came before.
    Sample* matches = grown(d_matches, known.symbols);
    correlate_symbols(d_aligned.data(), known.samples, known.symbols, sps, matches);
    double mean = 0, squares = 0, count = 0;
    for (int n = 0; n < known.symbols; ++n) {
        const Sample* samples = &d_aligned[size_t(n) * sps];
        if (!channel.blanks.empty() && (samples[0] == Sample() || samples[sps - 1] == Sample()))
            continue;
        mean += matches[n].real();
        squares += power_of(std::complex<double>(matches[n]) - 1.0);
        ++count;
    }
    if (count < 2)
        return;
    const double gain = mean / count, error = squares / count;
    ChannelEstimate::LevelSums& sums = channel.level_sums;
    if (sums.symbols > 0 &&
        !(error * sps < kMissingNoiseRatio * channel.noise_var() + kMissingDistortion * sps))
        return;

    const double used = channel.amplitude;
    sums.symbols += count;
    sums.freedom += count - 1; // the segment's own gain and phase were fitted to it
    sums.amplitude += used * mean;
    sums.noise += used * used * sps * count * (error - (gain - 1) * (gain - 1));
    sums.dc +=
        (std::complex<double>(channel.dc) + used * dc_left(known, float(gain), channel)) * count;

    const double noise = sums.noise / sums.freedom;
    channel.amplitude = std::fmax(sums.amplitude / sums.symbols,
                                  std::fmax(kLeastAmplitude * std::sqrt(noise), 1e-18));
    channel.levels.assign({1, plausible(noise / (channel.amplitude * channel.amplitude), sps)});
    channel.dc = Sample(sums.dc / sums.symbols);
}

} // namespace gr::pcpm
