// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/survivor_detector.h"
#include "estimate/cycle_slip_corrector.h"
#include "estimate/synchroniser.h"

#include <numeric>

namespace gr::pcpm {

/// A carrier's frequency beyond what a Synchroniser removes, in cycles per symbol.
struct FrequencyTrend {
    double frequency = 0;
    double drift = 0; ///< per symbol
};

/// Follows a carrier that moves too fast for pilots: phase noise, steps, drift, a wrong index.
///
/// The pilots give a rough frequency. Between them the survivor detector gives the phase, but only
/// modulo 2 pi / P, since a phase state looks the same; the pilots then give the rest.
class PerSurvivorTracker
{
public:
    explicit PerSurvivorTracker(const Cpm& cpm);

    /// Finds the phase from the first of the \p pilots to the last, for a walk of so many radians a
    /// symbol, and has \p sync follow their timing. \p trend goes in for the first pilot and comes
    /// out for the last.
    void track(const SampleView& input, Synchroniser& sync,
               const std::vector<ReferenceSegment>& pilots, double walk, FrequencyTrend& trend);
    /// The same at less than half the cost, if the index is right and the signal strong.
    void track_once(const SampleView& input, Synchroniser& sync,
                    const std::vector<ReferenceSegment>& pilots, double walk,
                    FrequencyTrend& trend);
    /// Improves the phase from the posterior \p mean of what align() gave.
    void refine(const Sample* aligned, const ReferenceSegment& mean);

    /// Finds the phase anew in better samples, which follow the first pilot and are as align()
    /// would give them; it leaves them so.
    void track_again(Sample* aligned, double noise_var,
                     const std::vector<ReferenceSegment>& pilots);

    /// As Synchroniser::align, with the phase and the amplitude found here removed too.
    void align(const SampleView& input, Synchroniser& sync, int first, int symbols, Sample* out);
    /// Puts the fast part of the phase back into what align() gave, or with -1 takes it out again.
    void turn_by_wander(Sample* samples, int first, int symbols, int times);
    double noise_var() const { return d_noise_var; }
    /// In cycles per symbol, over the whole stretch.
    double mean_frequency() const
    {
        return (d_trend.back() - d_trend.front()) / double(d_trend.size());
    }
    /// As in PhaseFit; both are measured only where there are several runs.
    double walk() const { return d_walk; }
    double index_error() const { return d_index_error; }
    bool last_pilot_seen() const { return d_last_pilot_seen; }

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
    /// The latest samples from this symbol on, with only the slow part of the phase removed.
    const Sample* wandering(int first) const { return &d_aligned[size_t(first - d_first) * d_sps]; }
    /// Runs between pilots in which it slipped.
    int slipped_runs() const { return d_slipped_runs; }

private:
    struct Levels {
        double size = 0, squares = 0, symbols = 0, freedom = 0, last_size = 0;
    };
    double measure_pilot(const SampleView& input, Synchroniser& sync, const ReferenceSegment& pilot,
                         double expected, Levels& levels);
    void follow_pilots(const SampleView& input, Synchroniser& sync,
                       const std::vector<ReferenceSegment>& pilots, FrequencyTrend& trend);
    void steady_frequencies(const std::vector<ReferenceSegment>& pilots, double walk);
    void integrate_frequencies(const std::vector<ReferenceSegment>& pilots);
    void load(const SampleView& input, Synchroniser& sync);
    void detect_wander(double walk, const SurvivorTrellis& trellis);
    double absorb_index_error();
    double measured_walk();
    void correct_slips(const std::vector<ReferenceSegment>& pilots, bool thorough = true);
    void absorb_slow_wander(int reach);

    Cpm d_cpm;
    int d_sps;
    int d_lead; // symbols by which the detector's shortened pulse starts late
    SurvivorTrellis d_trellis, d_quick_trellis;
    SurvivorDetector d_detector;
    int d_first = 0;
    std::vector<double> d_trend, d_wander, d_total; // cycles, by symbol from d_first
    double d_amplitude = 1, d_noise_var = 1;
    double d_walk = 0, d_index_error = 0;
    float d_forgetting = 0;
    bool d_last_pilot_seen = false;
    std::vector<Sample> d_aligned, d_values, d_spare;
    std::vector<double> d_frequencies, d_slipped_symbols; // by pilot
    CycleSlipCorrector d_slips;
    int d_slipped_runs = 0;
    std::vector<float> d_cycles;
};

} // namespace gr::pcpm
