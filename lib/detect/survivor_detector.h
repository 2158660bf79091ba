// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "detect/survivor_trellis.h"

namespace gr::pcpm {

/// What a run writes, for each symbol; any pointer may be null.
struct SurvivorOutput {
    /// By label: the metric of its best path. Differences times 2 * amplitude / noise_var are
    /// log-likelihood ratios. It does not go with the reference.
    float* metrics = nullptr;
    /// The best path's sum of correlations around the symbol. Its angle is that of the carrier plus
    /// all symbols that have left the pulse; its size is about amplitude * sps * (1 + a) / (1 - a).
    Sample* reference = nullptr;
    /// What the best path gained in the symbol, going forwards; amplitude * sps if all fits.
    float* gain = nullptr;
};

/// Detects CPM whose carrier phase is unknown and moves, by per-survivor processing.
///
/// Each path keeps a reference q, the sum of its correlations z with the older ones fading by a
/// factor a. A branch adds |a q + z| - |a q| to its metric. With a near 0 that is a differential
/// detector, and near 1 a coherent one. Windows of the input fill the vector lanes.
class SurvivorDetector
{
public:
    /// Sample 0 lies at the start of a symbol that uses the trellis's first section.
    void run(const SurvivorTrellis& trellis, const Sample* samples, size_t symbols,
             float forgetting, const SurvivorOutput& out);

private:
    AlignedVector<float> d_scratch, d_results;
    std::vector<Sample> d_spare;
    std::vector<int> d_leaving;
};

} // namespace gr::pcpm
