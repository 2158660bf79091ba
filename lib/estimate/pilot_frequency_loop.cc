// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/pilot_frequency_loop.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// How much of a pilot's innovation goes into the frequency, and into the drift. For the first
/// gain a, critical damping would give the second as (1 - sqrt(1 - a))^2 = 0.17.
constexpr double kFrequencyGain = 0.65, kDriftGain = 0.2;
/// Symbols. The pilots of a short word lie closer, and would make the drift noisy.
constexpr double kLeastDriftSpan = 400;

/// Cycles a symbol from one pilot to the next. A pilot that measures less well counts for less.
constexpr double kUsualFrequencyStep = 0.005;

/// Returns its frequency less the predicted one.
double frequency_at(const SampleView& input, const Pilot& pilot, const ChannelEstimate& channel)
{
    const int sps = channel.sps, count = pilot.symbols * sps, third = count / 3;
    thread_local std::vector<Sample> samples;
    Sample* aligned = grown(samples, count);
    align(input, channel, pilot.first, pilot.symbols, aligned);
    rotate(aligned, 0, -channel.residual.frequency / sps, count, aligned);
    const Sample early = inner_product(aligned, pilot.samples, third);
    const Sample late =
        inner_product(aligned + count - third, pilot.samples + count - third, third);
    return phase_cycles(multiply_conjugate(late, early)) * double(sps) / (count - third);
}

/// Of that, for a pilot of this \p length. Thirds of L symbols that are 2 L / 3 apart give
/// 6.75 N / (sps L^3) from the noise, and 1.25 w^2 / L from the walk.
double frequency_variance(double length, const ChannelEstimate& channel)
{
    const double walk = channel.residual.walk;
    return (6.75 * channel.noise_var() / channel.sps / std::pow(length, 3) +
            1.25 * walk * walk / length) /
           (4 * kPi * kPi);
}

/// Draws the frequencies of pilots of this \p length towards a straight line, as far as their noise
/// explains the rest (James-Stein shrinkage).
void shrink_to_line(std::vector<double>& frequencies, double length, const ChannelEstimate& channel)
{
    const auto count = double(frequencies.size());
    const double noise = frequency_variance(length, channel);
    constexpr double caution = 1.55; // on the noise, so that chance scatter is seldom kept
    const double mean = std::accumulate(frequencies.begin(), frequencies.end(), 0.0) / count;
    const auto place = [count](size_t i) { return double(i) - (count - 1) / 2; };
    double slope = 0, scatter = 0;
    for (size_t i = 0; count > 2 && i < frequencies.size(); ++i)
        slope += 12 * place(i) * frequencies[i] / (count * (count * count - 1));
    for (size_t i = 0; i < frequencies.size(); ++i)
        scatter += std::pow(frequencies[i] - mean - slope * place(i), 2) / std::max(count - 2, 1.0);
    const double kept = std::max(1 - caution * noise / (scatter + 1e-20), 0.0);
    for (size_t i = 0; i < frequencies.size(); ++i)
        frequencies[i] += (1 - kept) * (mean + slope * place(i) - frequencies[i]);
}

void integrate(const std::vector<double>& frequencies, const std::vector<Pilot>& pilots,
               ResidualPhase& residual)
{
    std::vector<double>& trend = residual.trend;
    residual.first = pilots.front().first;
    trend.assign(1, 0.0);
    for (size_t i = 1; i < pilots.size(); ++i) {
        const size_t start = trend.size(), end = pilots[i].end() - residual.first;
        const double change = (frequencies[i] - frequencies[i - 1]) / double(end - start);
        const double before = trend.back(), frequency = frequencies[i - 1];
        trend.resize(end);
        for (int n = 0; n < int(end - start); ++n)
            trend[start + n] = before + (n + 1) * (frequency + change * n / 2);
    }
    residual.wander.assign(trend.size(), 0.0);
}

} // namespace

void follow_pilot_frequencies(TrackedWord& word, Synchroniser& sync)
{
    thread_local std::vector<double> frequencies; // by pilot
    const SampleView& input = word.input.equalised;
    const std::vector<Pilot>& pilots = word.pilots;
    ChannelEstimate& channel = word.channel;
    ResidualPhase& residual = channel.residual;
    residual.clear_symbols();
    channel.levels.assign({1, channel.noise_var()});
    frequencies.clear();
    const double trust = std::min(1.0, kUsualFrequencyStep * kUsualFrequencyStep /
                                           frequency_variance(pilots.back().symbols, channel));
    for (size_t i = 0; i < pilots.size(); ++i) {
        const double gap = i > 0 ? pilots[i].end() - pilots[i - 1].end() : 0;
        residual.frequency += residual.drift * gap;
        const double innovation = trust * frequency_at(input, pilots[i], channel);
        // The first pilot was the last of the word before, and is mostly in the prediction.
        frequencies.push_back(residual.frequency + (i > 0 ? innovation : innovation / 3));
        if (i == 0)
            continue;
        residual.frequency += kFrequencyGain * innovation;
        residual.drift += kDriftGain * innovation / std::max(gap, kLeastDriftSpan);
        sync.follow_timing(input, pilots[i], channel);
    }
    channel.sync.smooth();
    shrink_to_line(frequencies, pilots.back().symbols, channel);
    integrate(frequencies, pilots, residual);
    const PilotLevels levels(word);
    channel.levels.assign({float(std::sqrt(levels.power)), levels.variance * channel.sps});
}

} // namespace gr::pcpm
