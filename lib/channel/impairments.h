// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/splitmix.h"
#include <gnuradio/pcpm/cpm.h>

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

/// One burst as a receiver gets it, with noise before and after.
void impair(const std::vector<Sample>& burst, int sps, double noise_var, const Impairments& limits,
            SplitMix& random, std::vector<Sample>& out);

} // namespace gr::pcpm
