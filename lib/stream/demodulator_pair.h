// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/blind_demodulator.h"

#include <array>
#include <deque>
#include <memory>

namespace gr::pcpm {

/// Runs a demodulator for strong signals ahead of one for weak signals, and chooses by likelihood.
///
/// Where the first is beyond doubt, the samples are zeroed, so the second spends no time on them.
/// Where both have read a stretch, the first one's bits stand unless the second is surer of those
/// in which they differ. At a prompt pace they run side by side, and nothing is zeroed.
class DemodulatorPair
{
public:
    /// Whether to zero those samples. For AFSK the strong demodulator measures neither carrier nor
    /// index, so the weak one must see the whole signal to tell them.
    enum class Blanking { beyond_doubt, never };

    /// \p strong may be null.
    DemodulatorPair(std::unique_ptr<BlindDemodulator> strong,
                    std::unique_ptr<BlindDemodulator> weak, Pace pace = Pace::thorough,
                    Blanking blanking = Blanking::beyond_doubt)
        : d_strong(std::move(strong)), d_weak(std::move(weak)), d_pace(pace),
          d_blanking(pace == Pace::prompt ? Blanking::never : blanking)
    {
    }

    /// As BlindDemodulator's. A report may start before the one before it has ended.
    void advance(SampleBuffer& input, bool final, const BitHandler& handler);
    int64_t oldest_sample() const;
    double reported_until() const;

private:
    static constexpr size_t kSymbols = 128, kPromptSymbols = 24, kMostBits = 2 * kSymbols;
    /// Symbols from the strong demodulator, which wait for the weak one.
    struct Chunk {
        SoftBits bits;
        std::array<float, kMostBits> own, other; ///< the strong one's LLRs, and the weak one's
        bool blanked;

        void take_other(const SoftBits& piece);
    };

    static void keep(const SoftBits& piece, size_t symbols, bool blanked, std::deque<Chunk>& into);
    void hold(const SoftBits& piece);
    void advance_in_turn(SampleBuffer& input, bool final, const BitHandler& handler);
    void advance_together(const SampleView& input, bool final, const BitHandler& handler);
    double weak_until() const;
    SoftBits supersede(const SoftBits& piece, const BitHandler& handler);
    void compare(SoftBits piece, const BitHandler& handler);
    void release(const BitHandler& handler);

    std::unique_ptr<BlindDemodulator> d_strong, d_weak;
    Pace d_pace;
    Blanking d_blanking;
    int64_t d_seen = 0;                    // samples, by both together
    double d_superseded_until = -INFINITY; // sample
    std::deque<Chunk> d_chunks, d_early; // the second from the weak one, which wait for the strong
    std::deque<std::pair<int64_t, int64_t>>
        d_blanks; // samples to zero once the strong one is past them
};

} // namespace gr::pcpm
