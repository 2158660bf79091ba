// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// out[i] = (in(i + kLead + fraction) - dc) * scale * exp(j 2 pi (turns + i * step))
struct Interpolation {
    static constexpr int kLead = 3; ///< samples read before the first output's position
    static constexpr int kMostSamples = 128;
    static constexpr int kInputSamples = kMostSamples + 8;

    double fraction;
    Sample dc;
    float scale;
    double cycles, step;
};

/// Reads kInputSamples and writes \p count, at most kMostSamples.
void interpolate(const Sample* in, const Interpolation& how, int count, Sample* out);

} // namespace gr::pcpm
