// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/survivor_detector.h"
#include "estimate/cycle_slip_corrector.h"
#include "estimate/phase_walk.h"
#include "estimate/pilot_frequency_loop.h"

#include <numeric>

namespace gr::pcpm {

/// Estimates a carrier phase that moves too fast for pilots, by per-survivor processing (Raheli,
/// Polydoros and Tzou, 1995), into a ChannelEstimate's residual phase.
///
/// The pilots give a rough frequency. Between them the survivor detector gives the phase, but only
/// modulo 2 pi / P, since a phase state looks the same; the pilots then place the cycle slips.
///
/// Range: a walk of 3 degrees a symbol, a step of 0.5% of the symbol rate, or an index 3% off, each
/// at 6 dB of margin. docs/real-air.md has the rest.
class PerSurvivorTracker
{
public:
    /// One look at the phase costs less than half of two, and serves if the index is right and the
    /// signal strong.
    enum class Looks { one, two };
    using Pilots = std::vector<ReferenceSegment>;

    explicit PerSurvivorTracker(const Cpm& cpm);

    /// Finds the phase from the first of the \p pilots to the last.
    void track(const SampleView& input, const Pilots& pilots, Looks looks,
               ChannelEstimate& channel);
    /// Improves the phase from the posterior \p mean of the \p aligned samples.
    void refine(const Sample* aligned, const ReferenceSegment& mean, ResidualPhase& residual);
    /// Finds the phase anew in better samples, which follow the first pilot and are aligned; it
    /// leaves them so.
    void track_again(Sample* aligned, double noise_var, const Pilots& pilots,
                     ResidualPhase& residual);

    /// Of the samples that the phase was last found in.
    double noise_var() const { return d_noise_var; }
    /// As in CarrierFit; both are measured only where there are several runs.
    double walk() const { return d_walk; }
    double index_error() const { return d_index_error; }
    bool last_pilot_seen() const { return d_loop.last_pilot_seen(); }
    /// For how many symbols before this pilot the phase is expected to be off by whole steps.
    double slipped_symbols(size_t pilot) const { return d_slipped_symbols[pilot]; }
    double slipped_symbols() const
    {
        return std::accumulate(d_slipped_symbols.begin(), d_slipped_symbols.end(), 0.0);
    }
    /// For each symbol from this one on: the probability that it is.
    const float* slip_probability(int first) const
    {
        return &d_slips.slip_probability()[first - d_first];
    }
    /// Runs between pilots in which it slipped.
    int slipped_runs() const { return d_slipped_runs; }
    /// The latest samples from this symbol on, with only the slow part of the phase removed.
    const Sample* detrended(int first) const { return &d_aligned[size_t(first - d_first) * d_sps]; }

private:
    void load(const SampleView& input, ChannelEstimate& channel);
    void detect_wander(double walk, const SurvivorTrellis& trellis, ResidualPhase& residual);
    void correct_slips(const Pilots& pilots, bool thorough, ResidualPhase& residual);
    void absorb_slow_wander(ResidualPhase& residual);
    double absorb_index_error(ResidualPhase& residual);
    double measured_walk(const ResidualPhase& residual);

    Cpm d_cpm;
    int d_sps;
    int d_lead; // symbols by which the detector's shortened pulse starts late
    SurvivorTrellis d_trellis, d_quick_trellis;
    SurvivorDetector d_detector;
    PilotFrequencyLoop d_loop;
    CycleSlipCorrector d_slips;
    PhaseWalkEstimator d_walk_estimator;

    int d_first = 0;
    double d_noise_var = 1, d_walk = 0, d_index_error = 0;
    float d_forgetting = 0;
    int d_slipped_runs = 0;
    std::vector<double> d_slipped_symbols; // by pilot
    std::vector<Sample> d_aligned, d_values, d_spare;
    std::vector<double> d_total;
    std::vector<float> d_cycles;
};

} // namespace gr::pcpm
