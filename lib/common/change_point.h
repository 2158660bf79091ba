// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>

namespace gr::pcpm {

/// Finds where a sequence changes, by Page's cumulative sum.
struct ChangePoint {
    int position; ///< the likeliest: where the sum was last 0
    float sum = 0;

    /// \p evidence is positive if this value speaks for the change. Returns the sum.
    float add(float evidence, int next_position)
    {
        sum = std::max(sum + evidence, 0.0f);
        position = sum == 0 ? next_position : position;
        return sum;
    }
};

} // namespace gr::pcpm
