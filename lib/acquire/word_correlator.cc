// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/word_correlator.h"

namespace gr::pcpm {
namespace {

constexpr size_t kLeastSymbols = 14, kMostSymbols = 32;
constexpr int kWordTimings = 4; // in half a symbol
/// Noise matches 24 symbols so well with a chance of (1 - 0.72)^11, or one in a million.
constexpr float kLeastMatch = 0.85f;

} // namespace

WordCorrelator::WordCorrelator(std::vector<uint8_t> symbols, int levels)
    : d_symbols(std::move(symbols)), d_levels(levels)
{
    d_symbols.resize(d_symbols.size() < kLeastSymbols ? 0
                                                      : std::min(d_symbols.size(), kMostSymbols));
    for (const uint8_t symbol : d_symbols)
        d_mean += float(2 * symbol - (levels - 1)) / float(length());
    for (const uint8_t symbol : d_symbols)
        d_energy += std::pow(d_word.emplace_back(float(2 * symbol - (levels - 1)) - d_mean), 2.0f);
}

std::optional<WordCorrelator::Match> WordCorrelator::find(const Discriminator& input,
                                                          double position, int symbols,
                                                          double period, double centre)
{
    double best = kLeastMatch * kLeastMatch, slope = 0, mean = 0, start = 0;
    const int halves = 2 * (symbols + length());
    for (int timing = 0; timing < kWordTimings && d_energy > 0; ++timing) {
        const double first = position + period * timing / (2 * kWordTimings);
        input.sample(first, period / 2, halves, centre, grown(d_halves, halves));
        for (int half = 0; half < 2 * symbols; ++half) {
            double shared = 0, sum = 0, squares = 0;
            for (int n = 0; n < length(); ++n) {
                const double value = d_halves[half + 2 * n];
                shared += value * d_word[n];
                sum += value;
                squares += value * value;
            }
            const double energy = squares * (1 + 1e-9) - sum * sum / length() + 1e-40;
            if (shared * shared > best * energy * d_energy) {
                best = shared * shared / (energy * d_energy);
                slope = shared / d_energy;
                mean = sum / length();
                start = first + half * period / 2;
            }
        }
    }
    if (slope == 0)
        return std::nullopt;
    Match match{{{start, period}, {}, centre + mean - slope * d_mean}, d_symbols};
    match.state.taps[PamState::kSide] = float(1 / std::abs(slope));
    for (uint8_t& symbol : match.symbols)
        symbol = slope > 0 ? symbol : uint8_t(d_levels - 1 - symbol);
    return match;
}

} // namespace gr::pcpm
