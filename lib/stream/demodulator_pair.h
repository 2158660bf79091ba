// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/soft_bits.h"

#include <array>
#include <deque>
#include <memory>

namespace gr::pcpm {

/// Runs a demodulator for strong signals ahead of one for weak signals, and chooses by likelihood.
///
/// What the first reads beyond doubt is blanked, so the second spends no time on it. Where both
/// have read a stretch, the first one's bits stand unless the second is surer where they differ.
class DemodulatorPair
{
public:
    using Handler = BlindDemodulator::Handler;

    /// Never, where only the second one measures carrier and index.
    enum class Blanking { beyond_doubt, never };

    /// \p strong may be null.
    DemodulatorPair(int m, std::unique_ptr<BlindDemodulator> strong,
                    std::unique_ptr<BlindDemodulator> weak,
                    Blanking blanking = Blanking::beyond_doubt);

    /// As BlindDemodulator's. A report may start before the one before it has ended.
    void advance(SampleBuffer& input, bool final, const Handler& handler);
    void restart();
    int64_t oldest_sample() const;

private:
    static constexpr size_t kSymbols = 128, kMostBits = 2 * kSymbols;
    /// Symbols from the strong demodulator, which wait for the weak one.
    struct Chunk {
        SoftBits bits;
        std::array<float, kMostBits> own, other;
        bool blanked;

        void take_other(const SoftBits& piece, size_t m);
        double end() const { return bits.sample + double(bits.symbols) * bits.period; }
    };

    void hold(const SoftBits& piece);
    bool is_beyond_doubt(const SoftBits& piece) const;
    SoftBits supersede(SoftBits piece, const Handler& handler);
    void compare(SoftBits piece, const Handler& handler);
    void release(const Handler& handler);

    size_t d_m;
    std::unique_ptr<BlindDemodulator> d_strong, d_weak;
    Blanking d_blanking;
    double d_superseded_until = -INFINITY; // sample
    std::deque<Chunk> d_chunks;
    std::deque<std::pair<int64_t, int64_t>> d_blanks; // that the strong one may still read
};

} // namespace gr::pcpm
