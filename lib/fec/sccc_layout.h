// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/row_interleaver.h"
#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// Cells: the outer grid, the inner code's parity on a grid of the same size, then the inner tail
/// as (input, parity) twice.
struct Sccc::Layout {
    Layout(int k, int n);

    int tail_cell() const { return 2 * grid.cells(); }
    int cells() const { return tail_cell() + 2 * kTailSteps; }

    OuterGrid grid;
    RowInterleaver interleaver;
    std::vector<int> sent;                 ///< the cell of each transmitted bit
    std::vector<Route> to_inner, to_outer; ///< by the other code's row
};

} // namespace gr::pcpm
