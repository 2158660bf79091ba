// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

namespace gr::pcpm {

/// The beacon receiver's samples a symbol.
inline constexpr int kBeaconSps = 4;

/// Writes so many samples from the \p first on, moved down by a \p frequency in cycles per symbol,
/// filtered with the main pulse of a beacon's GMSK, and turned back by a quarter turn a symbol.
/// Where a symbol's time ends, the output is that symbol's sign, times the carrier.
void match_main_pulse(const SampleView& input, int64_t first, size_t count, double frequency,
                      std::vector<Sample>& out);

} // namespace gr::pcpm
