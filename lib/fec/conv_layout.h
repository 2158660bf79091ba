// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/grid.h"
#include <gnuradio/pcpm/code.h>

namespace gr::pcpm {

struct ConvCode::Layout {
    Layout(int k, int n);

    OuterGrid grid;
    std::vector<int> sent; ///< the cell of each transmitted bit
};

} // namespace gr::pcpm
