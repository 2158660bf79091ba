// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/check.h"
#include <gnuradio/pcpm/code.h>

#include <cmath>
#include <utility>

namespace gr::pcpm {

inline constexpr int kMinK = 64, kMaxK = 65536;
inline constexpr double kMaxRate = 0.95, kMinScccRate = 1.0 / 3, kMinConvRate = 0.5;

inline void check_iterations(int iterations) { require_range("iterations", iterations, 1, 1000); }

inline void check_passes(const Code& code, int passes)
{
    require_range("passes", passes, 1, 100);
    require(passes == 1 || code.iterations_per_pass() == 0, "passes is ", passes,
            ", but this code iterates with the demodulator anyway; raise iterations instead");
}

/// Decoding is over when every bit is certain, or sure twice running. Once in 30,000 frames a few
/// bits are sure and wrong for one iteration. \p margin is the least LLR, \p flipped tells that the
/// code has overruled an input, and \p sure is kept from one iteration to the next.
inline Decoder::Progress progress_at(float margin, bool flipped, bool& sure)
{
    constexpr float sure_margin = 8, certain_margin = 24;
    const bool was_sure = std::exchange(sure, margin >= sure_margin);
    if (margin >= (was_sure ? sure_margin : certain_margin))
        return Decoder::Progress::certain;
    return sure || (margin > 0 && !flipped) ? Decoder::Progress::consistent
                                            : Decoder::Progress::searching;
}

/// k / rate, rounded. A limit may be missed by that rounding, so that code.rate() is always valid.
inline int checked_length(int k, double rate, double least)
{
    require_range("k", k, kMinK, kMaxK);
    const double n = std::floor(k / rate + 0.5);
    const bool inside = rate >= least - 5e-4 && n >= std::floor(k / kMaxRate + 0.5);
    require(inside, "rate is ", rate, "; it must be from ", least == kMinScccRate ? "1/3" : "1/2",
            " to ", kMaxRate);
    return int(std::fmin(n, std::floor(k / least + 0.5)));
}

} // namespace gr::pcpm
