// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Taps lie half a symbol apart, and reach so many to each side. They are constant over a cell of
/// so many half symbols.
inline constexpr int kPathReach = 19, kPaths = 2 * kPathReach + 1, kPathCell = 64;

/// A fading multipath channel through a code word, on half symbols.
struct PathGains {
    std::vector<Sample> taps; ///< by cell and tap; the first is the earliest
    std::vector<float> doubt; ///< by cell: the share of the sent power that is not known
    float noise_var = 1;      ///< of a half symbol
    float power = 1;          ///< of the signal, on average
};

/// Adds what arrives through \p taps in a cell, whose first half symbol \p sent points at.
inline void add_arrivals(const Sample* taps, const Sample* sent, float sign, Sample* out)
{
    for (int tap = 0; tap < kPaths; ++tap) {
        if (taps[tap] == Sample())
            continue;
        const Sample gain = sign * taps[tap], *from = sent + kPathReach - tap;
        for (int i = 0; i < kPathCell; ++i)
            out[i] += times(gain, from[i]);
    }
}

} // namespace gr::pcpm
