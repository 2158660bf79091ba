// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"

#include <array>

namespace gr::pcpm {

/// A seeded signal in noise, on which a reduced trellis is held against the full one.
///
/// It compares the two's probabilities, and not each with the data. So chance changes a loss by a
/// share of itself, and a few thousand symbols resolve 0.01 dB.
class TrellisTrial
{
public:
    /// A larger trellis gets a shorter signal, which is too little to fit filters to.
    static constexpr int kMostQuickEdges = 1024;

    /// At the SNR where the modulation's capacity is so many \p bits a symbol.
    TrellisTrial(const Cpm& cpm, double bits, uint64_t seed);

    double noise_var() const { return d_segment.level.noise_var; }
    /// By how much the SNR would have to rise, for the LLRs to tell as much as the exact ones.
    double loss_db(std::shared_ptr<const DemodTables> tables);
    /// Channel shortening: gives the trellis the filters and biases with which its paths'
    /// probabilities are nearest to the true ones, by Kullback and Leibler's divergence.
    std::shared_ptr<const DemodTables> fitted(const std::shared_ptr<const Trellis>& reduced);

private:
    using Llrs = std::array<std::vector<float>, 2>; // without priors, and with them

    void set_snr(double esn0_db);
    double equivocation();
    Llrs llrs();
    std::vector<float> edge_probabilities(int edges);
    std::vector<double> mean_features(const DemodTables& tables, const std::vector<float>& edges);

    Demodulator d_demodulator;
    Segment d_segment;
    size_t d_useful; // symbols
    std::vector<Sample> d_sent, d_received;
    std::vector<float> d_prior;
    uint64_t d_noise_seed;
    Llrs d_exact;
    double d_nats_per_db;
};

} // namespace gr::pcpm
