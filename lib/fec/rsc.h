// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pcpm {

/// The 4-state recursive systematic encoder: feedback 7, forward 5.
struct Rsc {
    /// Returns the parity bit.
    uint8_t step(uint8_t bit)
    {
        const unsigned parity = bit ^ newer, fed_back = parity ^ older;
        older = newer;
        newer = fed_back;
        return uint8_t(parity);
    }
    /// Two steps with this input reach state 0.
    uint8_t tail_bit() const { return uint8_t(newer ^ older); }
    int state() const { return int(2 * newer + older); }

    unsigned newer = 0, older = 0;
};

inline constexpr int kTailSteps = 2;

} // namespace gr::pcpm
