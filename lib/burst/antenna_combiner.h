// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/synchroniser.h"
#include "frontend/interference_filter.h"

namespace gr::pcpm {

/// Combines two antennas' samples of one burst by maximal-ratio combining.
///
/// The delay between them is the peak of their cross-correlation. The preamble gives each one's
/// noise, and that follows a jammer or a dropout in cells of 32 symbols. The weights are the main
/// eigenvector of their whitened covariance over some 500 symbols, which needs no data and follows
/// slow fades. The sum has a steady noise, so its amplitude tells its SNR.
///
/// Range: a delay of 22 symbols, and one carrier frequency.
class AntennaCombiner
{
public:
    /// Symbols that the second antenna's samples must reach beyond the first's, at each end.
    static constexpr int kReach = 24;

    explicit AntennaCombiner(const Cpm& cpm);

    /// In the time of the \p first, on which the \p preamble was detected. Valid until the next
    /// call.
    SampleView combine(const SampleView& first, const SampleView& second,
                       const Detection& detection, const ReferenceSegment& preamble);

private:
    using Pair = std::array<double, 2>; // by antenna
    /// Means over a cell, in the signal's band.
    struct Cell {
        Pair power;
        std::complex<double> shared;
        Pair trust{1, 1}; ///< the usual noise over this cell's

        /// The share of either antenna's power that the other's samples predict.
        double coherence() const
        {
            return std::fmax(power_of(shared) / (power[0] * power[1]), 0); // 0 for NaN
        }
        double unshared(int antenna) const { return power[antenna] * (1 - coherence()); }
    };

    void load(int antenna, const SampleView& input, const Detection& detection);
    double delay(size_t count);
    Cell cell_at(size_t first, size_t count) const;
    void find_usual_levels(const Detection& detection, const ReferenceSegment& preamble);
    Pair trust_in(const Cell& cell) const;
    void find_trust();
    void add_weighted();

    int d_sps;
    InterferenceFilter d_filter;
    Synchroniser d_sync;
    ChannelEstimate d_estimate;
    int64_t d_begin = 0;
    std::array<std::vector<Sample>, 2> d_samples, d_narrow;
    std::vector<Sample> d_shifted, d_lagged, d_powers, d_shared, d_trusts, d_spare;
    std::vector<float> d_correlation;
    Pair d_noise{}, d_power{}; // where it is neither jammed nor dead; in the units of a Cell
    std::vector<Cell> d_cells, d_sorted;
};

} // namespace gr::pcpm
