// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/profile.h"
#include "common/splitmix.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

struct FrameCounts {
    int64_t frames = 0, frame_errors = 0, bit_errors = 0, iterations = 0;
    double information = 0;       ///< sum over frames of the information per bit in the soft output
    double bit_error_squares = 0; ///< sum over frames of the square of their wrong bits

    void add_errors(int64_t wrong)
    {
        frame_errors += wrong > 0;
        bit_errors += wrong;
        bit_error_squares += double(wrong * wrong);
    }
};

/// A frame's randomness depends on the seed and its number alone, never on who simulates it.
inline SplitMix frame_random(uint64_t seed, uint64_t frame)
{
    return SplitMix(SplitMix(SplitMix(seed).next() + frame).next());
}

/// Random information bits and their noisy samples.
void draw_frame(const Link& link, double noise_var, SplitMix random, uint8_t* bits,
                Sample* samples);

/// Frames \p first to first + count - 1 through AWGN with ideal synchronisation. With a \p known
/// channel each frame meets that too, drawn anew, and the receiver is told its gain.
FrameCounts simulate_frames(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const DecodeOptions& options,
                            const ChannelProfile* known = nullptr);

} // namespace gr::pcpm
