// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/survivor_detector.h"
#include "estimate/cycle_slip_corrector.h"
#include "estimate/phase_walk.h"
#include "estimate/pilot_frequency_loop.h"
#include "estimate/pilot_tracker.h"

namespace gr::pcpm {

/// Estimates a carrier phase that moves too fast for pilots, by per-survivor processing (Raheli,
/// Polydoros and Tzou, 1995), into a ChannelEstimate's residual phase.
///
/// The pilots give a rough frequency. Between them the survivor detector gives the phase, but only
/// modulo 2 pi / P, since a phase state looks the same; the pilots then place the cycle slips.
///
/// Range: a walk of 3 degrees a symbol, a step of 0.5% of the symbol rate, or an index 3% off, each
/// at 6 dB of margin. docs/real-air.md has the rest.
class PerSurvivorTracker : public PilotTracker
{
public:
    PerSurvivorTracker(const Cpm& cpm, Equaliser& equaliser);

    bool track(TrackedWord& word) override;
    void refine(TrackedWord& word) override;
    void correct(TrackedWord& word) override;
    const float* slip_probability(const TrackedWord& word) const override
    {
        return &d_slips.slip_probability()[word.pilots[0].symbols];
    }

private:
    void load(TrackedWord& word);
    void detect_wander(TrackedWord& word, const SurvivorTrellis& trellis);
    void correct_slips(TrackedWord& word, bool thorough);
    void absorb_slow_wander(ResidualPhase& residual);
    double absorb_index_error(ResidualPhase& residual);
    double measured_walk(const TrackedWord& word);

    Cpm d_cpm;
    int d_sps;
    int d_lead; // symbols by which the detector's shortened pulse starts late
    SurvivorTrellis d_trellis, d_quick_trellis;
    SurvivorDetector d_detector;
    CycleSlipCorrector d_slips;
    PhaseWalkEstimator d_walk_estimator;

    float d_forgetting = 0;
    std::vector<Sample> d_aligned, d_values, d_spare;
    std::vector<double> d_total;
    std::vector<float> d_cycles;
};

} // namespace gr::pcpm
