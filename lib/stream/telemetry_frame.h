// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "stream/bit_history.h"

namespace gr::pcpm {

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
