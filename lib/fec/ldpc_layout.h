// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

inline constexpr int kMaxColumnDegree = 16;

/// Check i of a row holds bit (i + shift) mod z of each of the row's circulants.
struct Ldpc::Layout {
    explicit Layout(LdpcMatrix checked);

    struct Circulant {
        int column, shift;
    };
    LdpcMatrix matrix;
    std::vector<std::vector<Circulant>> rows; ///< with the parity columns
    std::vector<int> sent;                    ///< column * z + i of each transmitted bit
};

} // namespace gr::pcpm
