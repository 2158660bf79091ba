// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The frames of IRIG 106 and CCSDS 131.0-B, and their randomizers.
#include <gnuradio/pcpm/telemetry.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::pcpm {

/// A marker, and then a word that is randomized.
struct TelemetryFormat {
    std::vector<uint8_t> marker;
    Code::sptr code;              ///< null if there is none
    std::vector<uint8_t> pattern; ///< the randomizer's, as long as the word

    int k() const { return code ? code->k() : int(pattern.size()); }
    int length() const { return int(marker.size() + pattern.size()); }
    /// k() bits into length().
    void encode(const uint8_t* bits, uint8_t* out) const;
};

/// All that the framing leaves open, the most usual first.
std::vector<TelemetryFormat> formats_of(const Framing& framing);

/// IRIG 106's RNRZ-L: y[n] = x[n] ^ y[n - 14] ^ y[n - 15].
class IrigRandomizer
{
public:
    uint8_t randomize(uint8_t bit)
    {
        d_sent = d_sent << 1 | ((bit ^ d_sent >> 13 ^ d_sent >> 14) & 1);
        return d_sent & 1;
    }

    /// A sum of bits is as sure as the least sure of them.
    float restore(float llr)
    {
        const float first = d_heard[(d_count - 14) % 16], second = d_heard[(d_count - 15) % 16];
        d_heard[d_count++ % 16] = llr;
        const float size = std::min({std::abs(llr), std::abs(first), std::abs(second)});
        return (llr > 0) ^ (first > 0) ^ (second > 0) ? size : -size;
    }

private:
    unsigned d_sent = 0, d_count = 0;
    std::array<float, 16> d_heard{};
};

} // namespace gr::pcpm
