// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::pcpm {

/// round(llr * units_per_nat), limited to +-limit; NaN becomes 0.
void quantise(const float* llr, size_t count, float units_per_nat, int limit, int16_t* out);

struct Magnitudes {
    int total = 0;
    int shortfall = 0; ///< of those below a bar
};
Magnitudes magnitudes_of(const int16_t* values, size_t count, int bar);

/// Scales by \p ratio, which is below 1, rounds and limits. \p count is a multiple of 32.
void narrow(const int16_t* wide, size_t count, float ratio, int limit, int8_t* out);

} // namespace gr::pcpm
