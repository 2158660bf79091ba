// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/grid.h"

namespace gr::pcpm {

/// The SCCC's interleaver: row r of the outer code's grid becomes row place[r] of the inner code's,
/// turned by turn[r] columns. It moves whole vectors, and it depends on the number of rows alone.
struct RowInterleaver {
    explicit RowInterleaver(int rows);

    /// Where the outer code's bit \p index (column * rows + row, cyclic) enters the inner code.
    int position(int index) const;

    std::vector<int> place, turn;
};

} // namespace gr::pcpm
