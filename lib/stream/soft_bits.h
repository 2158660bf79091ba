// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

#include <array>
#include <functional>

namespace gr::pcpm {

/// No LLR is larger.
inline constexpr float kSurestLlr = 40;

/// Consecutive symbols of other people's signal, and what was measured on them.
struct SoftBits {
    const float* llr = nullptr; ///< m for each symbol
    size_t m = 1, symbols = 0;
    /// Where the first symbol's frequency pulse is centred, less half a symbol.
    double sample = 0;
    double period = 0;    ///< samples from one symbol to the next
    bool signal = false;  ///< else there is none, and the LLRs are 0 or nearly so
    bool fresh = false;   ///< the signal was found anew
    double frequency = 0; ///< cycles per symbol
    double index = 0;     ///< 0 if it cannot be told
    double esn0_db = 0;
    /// If the receiver is coherent: the samples as Demodulator takes them, at amplitude 1 and with
    /// this origin, so that a decoder can ask again.
    const Sample* aligned = nullptr;
    int64_t origin = 0;
    size_t aligned_sps = 0;

    size_t bits() const { return symbols * m; }
    double sample_of(double symbol) const { return sample + symbol * period; }
    double end() const { return sample_of(double(symbols)); }
    /// How many symbols lie mostly before this sample. Wherever two readings meet, they are cut so.
    size_t symbols_before(double position) const
    {
        return size_t(std::clamp((position - sample) / period + 0.5, 0.0, double(symbols)));
    }
    SoftBits part(size_t first, size_t last) const
    {
        SoftBits rest = *this;
        rest.llr += first * m;
        rest.symbols = last - first;
        rest.sample = sample_of(double(first));
        rest.aligned += first * aligned_sps;
        rest.origin += int64_t(first);
        return rest;
    }
};

using BitHandler = std::function<void(const SoftBits&)>;

/// Each bit's LLR: the best \p metric(symbol, level) where it is 1, less the best where it is 0,
/// through \p scaled(symbol, difference). \p labels are by level.
template <class Metric, class Scaled>
void llrs_of_levels(const std::vector<uint8_t>& labels, size_t symbols, const Metric& metric,
                    const Scaled& scaled, float* llr)
{
    const size_t m = __builtin_ctzl(labels.size()), half = labels.size() / 2;
    for (size_t bit = 0; bit < m; ++bit) {
        std::array<int, 16> sorted{}; // the levels where this bit is 0, then the others
        for (size_t level = 0, count[2] = {0, half}; level < labels.size(); ++level)
            sorted[count[labels[level] >> (m - 1 - bit) & 1]++] = int(level);
        for (size_t n = 0; n < symbols; ++n) {
            float zero = metric(n, sorted[0]), one = metric(n, sorted[half]);
            for (size_t i = 1; i < half; ++i) {
                zero = std::max(zero, metric(n, sorted[i]));
                one = std::max(one, metric(n, sorted[half + i]));
            }
            llr[n * m + bit] = std::max(std::min(scaled(n, one - zero), kSurestLlr), -kSurestLlr);
        }
    }
}

} // namespace gr::pcpm
