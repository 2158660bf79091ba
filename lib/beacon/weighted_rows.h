// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Complex values whose parts lie in two arrays, and a factor for them.
struct WeightedRow {
    const float *real, *imag;
    Sample factor;
};

/// \p length is a multiple of 64 in both.
void sum_rows(const WeightedRow* rows, int count, size_t length, float* real, float* imag);
/// Of that sum, each value's power times its scale.
void power_of_rows(const WeightedRow* rows, int count, size_t length, const float* scales,
                   float* powers);

} // namespace gr::pcpm
