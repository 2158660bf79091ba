// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/aligner.h"
#include "common/vectors.h"
#include "cpm/trellis.h"

namespace gr::pcpm {
namespace {

constexpr double kFurthest = 1e15; // samples; only a track that has run wild gets there
/// Symbols for which phase noise leaves a steady carrier's phase straight.
constexpr int kStraightSymbols = 48;
/// The residual trend goes on beyond its ends with the slope of so many symbols.
constexpr int kEndSymbols = 64;

double* scratch(size_t count)
{
    thread_local std::vector<double> values;
    return grown(values, count);
}

void remove_residual(const ResidualPhase& residual, int first, int symbols, int sps,
                     Sample* samples)
{
    const std::vector<double>& trend = residual.trend;
    const int last = int(trend.size()) - 1, ends = std::min(last, kEndSymbols);
    const double slope_before = (trend[ends] - trend[0]) / ends;
    const double slope_after = (trend[last] - trend[last - ends]) / ends;
    double* total = scratch(symbols);
    const int from = first - residual.first, begin = std::clamp(-from, 0, symbols),
              end = std::clamp(last + 1 - from, begin, symbols);
    for (int i = 0; i < begin; ++i)
        total[i] = trend[0] + residual.wander[0] + (from + i) * slope_before;
    for (int i = begin; i < end; ++i)
        total[i] = trend[from + i] + residual.wander[from + i];
    for (int i = end; i < symbols; ++i)
        total[i] = trend[last] + residual.wander[last] + (from + i - last) * slope_after;
    remove_phase(samples, total, symbols, sps);
}

void erase_blanks(const ChannelEstimate& channel, int first, int symbols, Sample* samples)
{
    const double begin = channel.position(first), end = channel.position(first + symbols);
    const double count = symbols * channel.sps;
    const auto index = [&](int64_t sample) { // also for NaN
        return int(
            std::fmin(std::fmax((double(sample) - begin) / (end - begin) * count + 0.5, 0), count));
    };
    for (const SampleSpan& blank : channel.blanks)
        if (index(blank.first) < index(blank.end))
            std::fill(samples + index(blank.first), samples + index(blank.end), Sample());
}

} // namespace

void align_piece(const SampleView& input, const TrackPoint& begin, const TrackPoint& end, int count,
                 Sample dc, Sample scale, Sample* out)
{
    thread_local std::vector<Sample> padding;
    const double middle = (begin.position + end.position - count) / 2;
    const double start = std::abs(middle) < kFurthest ? middle : kFurthest; // also for NaN
    const double nearest = start - fraction_of(start), whole = nearest - (nearest > start);
    const bool real = scale.imag() == 0;
    const double phase = (real ? 0 : std::arg(scale) / (2 * kPi)) - begin.phase;
    interpolate(
        input.read(int64_t(whole) - Interpolation::kLead, Interpolation::kInputSamples, padding),
        {start - whole, dc, real ? scale.real() : std::abs(scale), phase,
         (begin.phase - end.phase) / count},
        count, out);
}

int piece_for(double period, int sps)
{
    constexpr double most_slip = 0.03; // symbols
    return int(std::clamp<double>(most_slip * sps / (std::abs(period / sps - 1) + 1e-9), 8,
                                  Interpolation::kMostSamples));
}

void align(const SampleView& input, const SymbolTrack& track, int symbols, int sps, float scale,
           Sample* out)
{
    const auto point = [&](double symbol) {
        return TrackPoint{track.position_of(symbol), track.phase_at(symbol)};
    };
    align_along(input, point, symbols, sps, piece_for(track.period, sps), {}, scale, out);
}

void align(const SampleView& input, const ChannelEstimate& channel, int first, int symbols,
           Sample* out)
{
    const int sps = channel.sps;
    const auto point = [&](double symbol) {
        const SyncFilter::State state = channel.sync.at(first + symbol);
        return TrackPoint{double(channel.origin) +
                              (first + symbol + state[SyncFilter::kDelay]) * sps,
                          state[SyncFilter::kPhase] / (2 * kPi)};
    };
    const SymbolLevels& levels = channel.levels;
    const Sample weight = levels.constant() ? levels.weight(first) : 1;
    align_along(input, point, symbols, sps, kStraightSymbols * sps, channel.dc,
                weight / float(channel.amplitude), out);
    for (int n = 0; !levels.constant() && n < symbols; ++n)
        for (int k = n * sps; k < (n + 1) * sps; ++k)
            out[k] = times(out[k], levels.weight(first + n));
    if (!channel.residual.trend.empty())
        remove_residual(channel.residual, first, symbols, sps, out);
    if (!channel.blanks.empty())
        erase_blanks(channel, first, symbols, out);
}

void apply_wander(const ResidualPhase& residual, int first, int symbols, int sps, int sign,
                  Sample* samples)
{
    if (residual.wander.empty())
        return;
    double* cycles = scratch(symbols);
    for (int i = 0; i < symbols; ++i)
        cycles[i] = -sign * residual.wander[std::clamp(first - residual.first + i, 0,
                                                       int(residual.wander.size()) - 1)];
    remove_phase(samples, cycles, symbols, sps);
}

void remove_phase(Sample* samples, const double* cycles, size_t symbols, int sps)
{
    constexpr int kGroup = 4, kPiece = 1024; // samples
    std::array<float, kPiece + kGroup> piece;
    std::array<float, kPiece> middles, slopes;
    std::array<float, kMaxSps + kGroup> to_middle{}; // symbols
    for (int k = 0; k < sps; ++k)
        to_middle[k] = (0.5f * float(sps - 1) - float(k)) / float(sps);
    const size_t per_piece = kPiece / sps, last = symbols - 1;
    for (size_t first = 0; first < symbols; first += per_piece) {
        const size_t count = std::min(per_piece, symbols - first);
        // Loops that the compiler vectorises
        for (size_t i = 0; i < count; ++i)
            middles[i] = float(fraction_of(cycles[first + i]));
        for (size_t n = std::max<size_t>(first, 1); n < std::min(first + count, last); ++n)
            slopes[n - first] = float(cycles[n + 1] - cycles[n - 1]) / 2;
        if (first == 0)
            slopes[0] = float(cycles[std::min<size_t>(1, last)] - cycles[0]);
        if (first + count > last && last > 0)
            slopes[count - 1] = float(cycles[last] - cycles[last - 1]);
        for (int k = (sps - 1) / kGroup * kGroup; k >= 0;
             k -= kGroup) // the first group overwrites what the last has too much
            for (size_t n = 0; n < count; ++n)
                for (int i = 0; i < kGroup; ++i)
                    piece[n * sps + k + i] = slopes[n] * to_middle[k + i] - middles[n];
        rotate(samples + first * sps, piece.data(), count * sps, samples + first * sps);
    }
}

} // namespace gr::pcpm
