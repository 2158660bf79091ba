// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/parity_checks.h"

namespace gr::pcpm {

/// Gives each edge of a protograph the shift that closes the least harmful cycles, in about a
/// millisecond. Bit j of a row says that it has column j. After the \p information columns come
/// those of the \p core rows' staircase; each later row gets a column of its own.
ParityChecks lift(const std::vector<uint64_t>& rows, int information, int core, int z);

} // namespace gr::pcpm
