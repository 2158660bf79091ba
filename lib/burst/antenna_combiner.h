// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/synchroniser.h"
#include "frontend/interference_filter.h"

namespace gr::pcpm {

/// Combines two antennas' samples of one burst by maximal-ratio combining.
///
/// The preamble gives each antenna's noise, in which any jammer counts. The delay between them is
/// the peak of their cross-correlation. The weights are the main eigenvector of their covariance
/// over some 500 symbols, which needs no data and follows slow fades.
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
    using Weights = std::array<Sample, 2>;

    void load(int antenna, const SampleView& input, const Detection& detection);
    double delay(size_t count);
    double noise_of(int antenna, const Detection& detection, const ReferenceSegment& preamble);
    void find_weights(size_t count, const std::array<double, 2>& noise);

    int d_sps;
    InterferenceFilter d_filter;
    Synchroniser d_sync;
    ChannelEstimate d_estimate;
    int64_t d_begin = 0;
    std::array<std::vector<Sample>, 2> d_samples, d_narrow;
    std::vector<Sample> d_shifted, d_lagged, d_powers, d_shared, d_spare;
    std::vector<float> d_correlation;
    std::vector<Weights> d_weights; // by cell
};

} // namespace gr::pcpm
