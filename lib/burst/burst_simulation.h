// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/profile.h"
#include "link/simulation.h"

namespace gr::pcpm {

/// As simulate_frames(), with each frame a burst of one code word, found by the burst receiver. The
/// payload's Es/N0 is that of \p ebn0_db. A lost packet counts half its bits as wrong.
FrameCounts simulate_bursts(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const ChannelProfile& channel,
                            std::optional<int> bytes = {});

} // namespace gr::pcpm
