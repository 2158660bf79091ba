// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/missed_signal.h"
#include "common/numeric.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

/// The shortest burst holds a whole block of so many symbols.
constexpr int kListenedSymbols = 128, kLeastListenedSamples = 512;
/// After a block without signal so many go unheard, which keeps an idle receiver cheap.
constexpr size_t kSkippedBlocks = 3;
/// The later bar is so high that a block can stand for so many more.
constexpr size_t kLaterSkippedBlocks = 15;
/// Symbols of missed signal that are worth a word: at first, and once a packet has come or the word
/// has been said. The second is some ten full bursts, since a working link loses one now and then.
constexpr int64_t kFirstBar = 3 * kListenedSymbols, kLaterBar = 80'000;
/// Symbols that it then waits for a packet; a stream may have begun in the middle of a burst.
constexpr int64_t kGraceSymbols = 40'000;
/// The variance of |x|^2 over its squared mean is 1 for Gaussian noise of any colour, and 0 for a
/// constant envelope. Over n independent samples its logarithm scatters by 2 / sqrt(n).
constexpr double kMostEnvelopeVariance = 0.6, kEnvelopeDeviations = 6;
/// Correlations over the power. Noise that is clipped or has one bit has a constant envelope too,
/// but its neighbouring samples are not alike. A tone stays alike for any time.
constexpr double kLeastNearCorrelation = 0.3, kMostFarCorrelation = 0.5;

} // namespace

MissedSignal::MissedSignal(int sps)
    : d_sps(sps), d_length(std::max(kListenedSymbols * sps, kLeastListenedSamples)),
      d_bar(kFirstBar * sps)
{
}

bool MissedSignal::holds_signal()
{
    const Sample mean = mean_of(d_block.data(), d_length);
    for (Sample& sample : d_block)
        sample -= mean;
    const float energy = energy_of(d_block.data(), d_length), scale = 1 / energy;
    Sample* squares = grown(d_squares, d_length);
    for (size_t i = 0; i < d_length; ++i)
        squares[i] = times(d_block[i], d_block[i]) * scale;
    const double variance = energy_of(squares, d_length) * double(d_length) - 1;
    if (!(variance < kMostEnvelopeVariance))
        return false;

    const auto correlation = [&](size_t lag) {
        return std::abs(inner_product(&d_block[lag], d_block.data(), d_length - lag)) / energy;
    };
    double alike = 1; // so many samples are worth one independent one
    for (size_t lag = 1; lag < d_length / 8; lag *= 2)
        alike += 2 * double(lag) * std::pow(correlation(lag), 4);
    return correlation(1) > kLeastNearCorrelation &&
           correlation(d_length / 8) < kMostFarCorrelation &&
           variance < std::exp(-kEnvelopeDeviations * 2 * std::sqrt(alike / double(d_length)));
}

void MissedSignal::listen(const Sample* samples, size_t count)
{
    for (size_t done = 0, step = 0; done < count; done += step) {
        step = std::min(count - done, d_skip ? d_skip : d_length - d_block.size());
        d_heard += int64_t(step);
        if (d_skip)
            d_skip -= step;
        else
            d_block.insert(d_block.end(), samples + done, samples + done + step);
        if (d_block.size() < d_length)
            continue;
        const bool signal = holds_signal();
        const bool later = d_bar > kFirstBar * d_sps;
        d_skip = (later ? kLaterSkippedBlocks : signal ? 0 : kSkippedBlocks) * d_length;
        if (signal)
            add(int64_t(d_length + d_skip));
        d_block.clear();
    }
}

void MissedSignal::add(int64_t samples)
{
    d_missed += samples;
    if (d_missed >= d_bar)
        d_due_at = std::min(d_due_at, d_heard + kGraceSymbols * d_sps);
}

void MissedSignal::note(const Burst& burst)
{
    if (burst.fate == Burst::Fate::packet) {
        d_missed = 0;
        d_bar = std::max(d_bar, kLaterBar * d_sps);
        d_due_at = INT64_MAX;
        d_had_header = false;
    } else if (burst.fate != Burst::Fate::bad_header) { // noise gives a bad header now and then
        d_had_header = true;
        add(std::llround(std::fmin(std::fmax(burst.samples, 0), double(kLaterBar * d_sps) / 20)));
    }
}

bool MissedSignal::due(int64_t settled)
{
    if (settled <= d_due_at)
        return false;
    d_due_at = INT64_MAX;
    d_bar = std::max(10 * d_bar, kLaterBar * d_sps);
    d_missed = 0;
    return true;
}

} // namespace gr::pcpm
