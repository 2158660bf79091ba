// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Where in time a signal begins and ends.
#include "detect/fsk_detector.h"

namespace gr::pcpm {

/// The window up to its first clear step in power, which may be all of it.
SampleView before_power_step(const SampleView& window, int sps);

/// What a signal gives each symbol of the detector, on average.
struct MetricStats {
    double gain = 0, gain_var = 0;
    double misfit = 0,
           misfit_var = 0; ///< the energy that the best path leaves; the variance is a cell's
};

/// Where in a detector's run a signal is. Noise shows by its low gain, and another signal by its
/// misfit. Each edge is a change point, by Page's cumulative sum.
///
/// Range: any SNR at which the detector locks. An edge is good to 8 symbols from an Es/N0 of 20 dB,
/// and to 16 at 10 dB.
class BurstEdges
{
public:
    /// The detector must outlive the other calls.
    void measure(const FskDetector& detector, int symbols);
    MetricStats metric_stats(SymbolRange range) const;
    /// Goes from symbol \p from towards \p to, either way, for as long as the signal is there.
    /// Returns where it ends, or nothing if it has not clearly ended.
    std::optional<int> end(const MetricStats& expected, int from, int to) const;

private:
    std::optional<int> end_of_gain(const MetricStats& expected, int from, int to) const;
    std::optional<int> end_of_fit(const MetricStats& expected, int from, int to) const;

    const float* d_gains = nullptr;
    int d_sps = 1;
    std::vector<float> d_misfits; // by cell
};

} // namespace gr::pcpm
