// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/soft_bits.h"

#include <deque>

namespace gr::pcpm {

/// What was measured on a frame of other people's signal.
struct FrameFacts {
    /// Where the frequency pulse of its first known symbol is centred, less half a symbol
    double sample = 0;
    double frequency = 0; ///< cycles per symbol
    double index = 0;
    double esn0_db = 0;
    int sync_errors = 0;
    bool truncated = false; ///< the signal ends before it does; the missing LLRs are small or 0
};

/// The part of a BitReceiver's output that a deframer still needs, by symbols from the start.
class BitHistory
{
public:
    /// With \p aligned_sps other than 0 it keeps the aligned samples too.
    BitHistory(int m, int aligned_sps) : d_m(m), d_sps(aligned_sps) {}

    void append(const SoftBits& piece);
    void release_before(int64_t symbol);

    int64_t end() const { return d_end; }
    /// Zeros outside the stream. Valid until the next call.
    const float* llr(int64_t first, int64_t symbols);
    const Sample* aligned(int64_t first, int64_t symbols);
    /// Demodulator's number for this symbol; nothing if there are no aligned samples for it.
    std::optional<int64_t> origin(int64_t symbol) const;

    double sample_of(int64_t symbol) const;
    /// Means over these symbols, as far as they have a signal.
    FrameFacts facts(int64_t first, int64_t end) const;
    /// Whether the signal is gone anywhere before symbol \p end. It is there in so many \p known
    /// symbols from the \p first. A gap of under 4 to 10 bits goes unnoticed.
    bool lacks_signal(int64_t first, int known, int64_t end);

private:
    struct Piece {
        int64_t first;
        SoftBits bits; // its pointers are stale
    };
    const Piece& piece_at(int64_t symbol) const;

    int64_t d_m, d_sps;
    int64_t d_begin = 0, d_end = 0;
    std::deque<Piece> d_pieces;
    std::vector<float> d_llr, d_spare_llr;
    std::vector<Sample> d_aligned, d_spare;
};

} // namespace gr::pcpm
