// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/simulation.h"

namespace gr::pcpm {

/// Limits of what a radio adds. Each burst draws its own values, uniformly within them.
struct Impairments {
    double carrier_offset = 0.05; ///< symbol rates
    double clock_offset = 50e-6;
    double phase_walk = 0.2; ///< degrees rms a symbol
    double dc_db = -10;      ///< relative to the signal
    double doppler_rate = 0; ///< cycles per symbol squared, of either sign
    double least_amplitude = 1e-3, most_amplitude = 3e4;
};

/// As simulate_frames(), with each frame a burst of one code word, found by the burst receiver. The
/// payload's Es/N0 is that of \p ebn0_db. A lost packet counts half its bits as wrong.
FrameCounts simulate_bursts(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const Impairments& limits);

} // namespace gr::pcpm
