// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/grid.h"
#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

/// The SCCC's interleaver: row r of the outer code's grid becomes row place[r] of the inner code's,
/// turned by turn[r] columns. It moves whole vectors, and it depends on the number of rows alone.
struct RowInterleaver {
    explicit RowInterleaver(int rows);

    /// Where the outer code's bit \p index (column * rows + row, cyclic) enters the inner code.
    int position(int index) const;

    std::vector<int> place, turn;
};

/// Cells: the outer grid, the inner code's parity on a grid of the same size, then the inner tail
/// as (input, parity) twice.
struct Sccc::Layout {
    Layout(int k, int n);

    int tail_cell() const { return 2 * grid.cells(); }
    int cells() const { return tail_cell() + 2 * kTailSteps; }

    OuterGrid grid;
    RowInterleaver interleaver;
    std::vector<int> sent;                    ///< the cell of each transmitted bit
    std::vector<std::pair<int, int>> by_cell; ///< the same as (cell, bit), sorted
    std::vector<Route> to_inner, to_outer;    ///< by the other code's row
};

} // namespace gr::pcpm
