// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/aligner.h"
#include "estimate/level_estimator.h"

namespace gr::pcpm {

/// Estimates a burst's timing and carrier phase, from pilots (data-aided) and from the
/// demodulator's soft decisions (code-aided). Each is a linearised maximum-likelihood measurement
/// over up to 48 symbols, and goes into the ChannelEstimate's Kalman smoother.
///
/// Range: a timing error of half a symbol, and a phase error of half a cycle from pilot to pilot.
class Synchroniser
{
public:
    /// Which of the two a measurement is to tell.
    enum class Parts { timing_and_phase, timing };

    /// Starts \p channel's timing, carrier and level anew, from a detection of \p pattern.
    void acquire(const SampleView& input, const Detection& detection,
                 const ReferenceSegment& pattern, ChannelEstimate& channel);

    /// Measures a known waveform that is later than all so far, against the filter's prediction.
    /// Returns the innovation, as SyncSmoother::extend does.
    double follow(const SampleView& input, const ReferenceSegment& known, ChannelEstimate& channel);
    /// As follow(), for the timing alone. The carrier is off by the residual's frequency.
    void follow_timing(const SampleView& input, const ReferenceSegment& known,
                       ChannelEstimate& channel);
    /// Measures a known waveform at any time, and smooths.
    void revisit(const SampleView& input, const ReferenceSegment& known, ChannelEstimate& channel);
    /// Measures \p aligned against the posterior mean of its waveform. It counts from the next
    /// smoothing.
    void observe(const Sample* aligned, const ReferenceSegment& mean, Parts parts,
                 ChannelEstimate& channel);

    LevelEstimator& levels() { return d_levels; }

private:
    /// Correlations of one node; the sums are over its samples.
    struct Sums {
        double time, count, slope, spread;
        std::complex<double> plain, turning;
    };

    Sample dc_under(const Sample* raw, const ReferenceSegment& pattern, int sps, double& frequency);
    Sample* aligned(const SampleView& input, const ReferenceSegment& known,
                    const ChannelEstimate& channel);
    void correlate(const Sample* aligned, const ReferenceSegment& expected, int node,
                   const ChannelEstimate& channel);
    static Observation measured(const Sums& sums, const ChannelEstimate& channel);

    LevelEstimator d_levels;
    std::vector<Sample> d_spare, d_aligned, d_turned, d_heard;
    std::vector<Sums> d_sums;
};

} // namespace gr::pcpm
