// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/aligner.h"

namespace gr::pcpm {

/// Estimates a burst's amplitude, noise variance and DC from its known symbols, by least squares.
/// Range: any amplitude, and an Es/N0 from -20 to 60 dB.
class LevelEstimator
{
public:
    /// Adds a known waveform to the estimates.
    void add(const SampleView& input, const ReferenceSegment& known, ChannelEstimate& channel);

private:
    std::complex<double> dc_left(const ReferenceSegment& known, float gain,
                                 const ChannelEstimate& channel);

    std::vector<Sample> d_aligned, d_matches;
};

} // namespace gr::pcpm
