// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// The sum over bits of 1 - log2(1 + exp(-llr)), with llr counted towards the true bit. Its mean is
/// the mutual information where the LLRs are true to their name, and a lower bound elsewhere.
double information_sum(const uint8_t* bits, const float* llr, size_t count);

/// Estimates in bits per symbol, one from each batch of random symbols.
struct CapacityBatches {
    std::vector<double> joint, pragmatic;
};

/// By simulation, after Arnold and Loeliger: the joint rate comes from the forward recursion.
CapacityBatches measure_capacity(const Cpm& cpm, double esn0_db, size_t symbols, uint64_t seed);

} // namespace gr::pcpm
