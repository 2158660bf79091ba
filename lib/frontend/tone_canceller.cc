// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/tone_canceller.h"
#include "common/vectors.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kMostTones = 6;
constexpr int kToneResolutionSymbols = 256, kMostToneSegments = 24;
/// Bins: a line under a Hann window ends within the first, and is compared with those up to the
/// second.
constexpr int kLineWidth = 3, kSurroundings = 18;
constexpr int kChunkSymbols = 16;
/// A tone's amplitude is a mean over so many chunks to each side. The brief one takes 1/400 of the
/// symbol rate out of the signal, and follows a tone that wanders by less.
constexpr int kBriefChunks = 16, kLongChunks = 80;

} // namespace

ToneCanceller::ToneCanceller(int sps)
    : d_chunk(size_t(kChunkSymbols) * sps), d_welch(fast_fft_size(kToneResolutionSymbols * sps))
{
}

/// The frequency of the strongest line, in cycles a sample.
std::optional<double> ToneCanceller::find_line(const Sample* samples, size_t count,
                                               double least_power)
{
    const double segments = d_welch.measure(samples, count, kMostToneSegments);
    // Noise passes this in about one of 1e8 bins: 30 for one periodogram, and 4 for 24.
    const double least_ratio = 1 + 29 / std::pow(segments, 0.7);
    const std::vector<float>& density = d_welch.density();
    const int n = d_welch.size();
    const auto is_line = [&](int k) {
        float below = 0, above = 0;
        for (int apart = kLineWidth + 1; apart <= kSurroundings; ++apart) {
            below += density[k < apart ? k - apart + n : k - apart];
            above += density[k + apart < n ? k + apart : k + apart - n];
        }
        // At the edge of a neighbour's spectrum, the lower side counts for more.
        return density[k] * (kSurroundings - kLineWidth) >
               least_ratio * std::min((below + above) / 2, 2 * std::min(below, above));
    };

    std::optional<double> frequency;
    double highest = least_power * n / 1.5; // the window spreads a tone over 1.5 bins
    for (int k = 0; k < n; ++k)
        if (density[k] > highest && is_line(k)) {
            highest = density[k];
            frequency = bin_frequency(k, n);
        }
    return frequency;
}

void ToneCanceller::sum_chunks(const Sample* samples, size_t count, double frequency)
{
    rotate(samples, 0, -frequency, count, grown(d_mixed, count));
    d_sums.clear();
    for (size_t first = 0; first < count; first += d_chunk) {
        const size_t size = std::min(d_chunk, count - first);
        d_sums.push_back(mean_of(&d_mixed[first], size) * float(size));
    }
}

/// From the turn between sums of \p lag chunks.
double ToneCanceller::residual_frequency(size_t lag) const
{
    std::complex<double> turn;
    std::vector<std::complex<double>> before(d_sums.size() + 1);
    std::inclusive_scan(d_sums.begin(), d_sums.end(), before.begin() + 1,
                        std::plus<std::complex<double>>(), before[0]);
    const auto sum_from = [&](size_t first) { return before[first + lag] - before[first]; };
    for (size_t first = 0; first + 2 * lag < d_sums.size(); first += ceil_div<size_t>(lag, 4))
        turn += multiply_conjugate(sum_from(first + lag), sum_from(first));
    return std::arg(turn) / (2 * kPi * double(lag * d_chunk));
}

/// The mean sample under a triangle of so many chunks to each side.
Sample ToneCanceller::envelope(int chunk, int reach, size_t count) const
{
    const auto last = int(d_sums.size()) - 1;
    Sample sum;
    float total = 0;
    for (int near = std::max(0, chunk - reach); near <= std::min(last, chunk + reach); ++near) {
        const auto weight = float(reach + 1 - std::abs(near - chunk));
        sum += weight * d_sums[near];
        total += weight;
    }
    const size_t short_by = d_sums.size() * d_chunk - count; // the last chunk
    const int last_weight = std::max(0, reach + 1 - (last - chunk));
    return sum / (total * float(d_chunk) - float(last_weight * short_by));
}

double ToneCanceller::subtract(Sample* samples, size_t count, double frequency)
{
    for (size_t lag : {2, 7, 40}) {
        if (2 * lag * d_chunk >= count)
            break;
        sum_chunks(samples, count, frequency);
        frequency += residual_frequency(lag);
    }
    sum_chunks(samples, count, frequency);
    // The longer mean serves unless the tone moves by more than the noise in the shorter.
    const auto chunks = int(d_sums.size());
    double scatter = 0, movement = 0;
    for (int chunk = 0; chunk < chunks; chunk += 4) {
        const Sample brief = envelope(chunk, kBriefChunks, count);
        scatter += power_of(envelope(chunk, 0, count) - brief);
        movement += power_of(envelope(chunk, kLongChunks, count) - brief);
    }
    const int reach = movement * kBriefChunks < 2 * scatter ? kLongChunks : kBriefChunks;
    double energy = 0;
    for (int chunk = 0; chunk < chunks; ++chunk) {
        const Sample tone = envelope(chunk, reach, count);
        const size_t size = std::min(d_chunk, count - chunk * d_chunk);
        std::fill_n(&d_mixed[chunk * d_chunk], size, tone);
        energy += power_of(tone) * double(size);
    }
    rotate(d_mixed.data(), 0, frequency, count, d_mixed.data());
    std::transform(samples, samples + count, d_mixed.data(), samples, std::minus<>());
    return energy / double(count);
}

double ToneCanceller::cancel(Sample* samples, size_t count, double least_power)
{
    double removed = 0;
    for (int tone = 0; tone < kMostTones; ++tone) {
        const std::optional<double> frequency = find_line(samples, count, least_power);
        if (!frequency)
            break;
        removed += subtract(samples, count, *frequency);
    }
    return removed;
}

} // namespace gr::pcpm
