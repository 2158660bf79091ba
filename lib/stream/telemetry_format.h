// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The frames of IRIG 106 and CCSDS 131.0-B, and their randomizers.
#include "stream/bit_history.h"
#include <gnuradio/pcpm/telemetry.h>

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

struct TelemetryFrame : FrameFacts {
    bool intact = false;        ///< the code's checks hold; a frame without a code has none to fail
    std::vector<float> llr;     ///< of the information
    std::vector<uint8_t> bytes; ///< if intact
    double code_rate = 1;
    int iterations = 0;
    bool randomizer_assumed = false; ///< nothing has told which it is

    /// From the LLRs.
    void pack_bytes()
    {
        bytes.assign(intact ? llr.size() / 8 : 0, 0);
        for (size_t bit = 0; bit < 8 * bytes.size(); ++bit)
            bytes[bit / 8] |= (llr[bit] > 0) << (7 - bit % 8);
    }
};

inline constexpr const char* kRandomizerAssumed =
    "nothing in the frames tells their randomizer, so the short one is assumed";

} // namespace gr::pcpm
