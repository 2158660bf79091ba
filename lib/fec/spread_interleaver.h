// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pcpm {

/// SC-CPM's interleaver: the code bit that is sent at each position.
///
/// Bits that are close in the code are sent far apart. Beyond that, \p twin links into rings the
/// bits of which any two form a code word (twin[i] == i for the others). Two such words whose bits
/// are neighbours on the air make an error event of only twice the modulation's least distance, so
/// short cycles of them are removed as well.
std::vector<int> spread_interleaver(const std::vector<int>& twin);

} // namespace gr::pcpm
