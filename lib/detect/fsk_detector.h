// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "correct/aligner.h"
#include "detect/survivor_detector.h"

namespace gr::pcpm {

/// Senders' pulses are seldom what the user thinks, so others are tried too.
enum class PulseGuess { given, sharp, fast, smooth };

/// All that detecting an FSK signal needs to know of it.
struct FskState {
    SymbolTrack track;
    double index = 0.5;      ///< the mean, if there are several
    float forgetting = 0.5f; ///< of the survivors' phase references
    float scale = 1;         ///< brings the samples to a power near 1
    int parity = 0;          ///< which of several indices symbol 0 has
    PulseGuess pulse = PulseGuess::given;
};

/// Detects FSK by per-survivor processing: a Viterbi search in which each path has its own phase
/// reference. It also gives each symbol's correlation along the best path. Range: h from 0.25 to 8.
class FskDetector
{
public:
    /// A rough run has the smallest trellis.
    enum class Detail { rough, full };

    /// What the best path has in one symbol.
    struct Wave {
        float phase;             ///< radians in its middle, beyond those of the symbols before
        float frequency, square; ///< the means of the frequency and its square; radians a symbol
    };

    FskDetector(const CpmParams& params, int sps);

    /// Resamples \p range, and a symbol more. Arrays then count from its first symbol.
    void align(const SampleView& input, const FskState& state, SymbolRange range);
    /// Gives gains() alone, for samples that are taken so much later.
    void run_forwards(const FskState& state, Detail detail, int late_samples);
    /// It works outwards from symbol \p turn. Coming out of noise, the references could take up a
    /// wrong phase, which an alternating preamble fits nearly as well.
    void run(const FskState& state, Detail detail, int turn = 0);
    /// Gives the last four arrays, for a part of the latest run.
    void follow_best_path(SymbolRange part);

    int sps() const { return d_sps; }
    int levels() const { return d_levels; }
    int indices() const { return int(d_numerators.size()); }
    /// Symbols from the start of a trellis step to that of the symbol that it decides.
    double lag() const { return (d_pulse.symbols - 1) / 2.0; }
    /// Takes up the state's pulse, and chooses how much of it the trellis holds. That changes
    /// lag().
    void take_pulse(const FskState& state);
    /// Whether this guess differs from the given pulse.
    bool worth_trying(PulseGuess pulse) const;

    const Sample* aligned() const { return d_aligned.data(); }
    const float* gains() const { return d_gains.data(); }
    const float* metrics() const { return d_metrics.data(); }
    /// The samples against the path; their angle is the error in phase.
    const Sample* correlations() const { return d_correlations.data(); }
    /// The same, with each sample weighted by the path's frequency.
    const Sample* slopes() const { return d_slopes.data(); }
    /// The share of the symbols that differ from the one before.
    double changes() const { return d_changes; }
    const Wave* waves() const { return d_path.data(); }
    /// The path's phase in the middle of each symbol; radians, unwrapped.
    const double* phases() const { return d_phases.data(); }

private:
    void build(const FskState& state, Detail detail);
    void run_backwards(float forgetting, int turn);
    void tabulate_waves();

    struct Pulse {
        CpmParams params;
        std::vector<double> cut_off; // by the symbols kept
    };

    int d_m;
    int d_sps, d_levels;
    int d_p;
    std::vector<int> d_numerators; // of the given indices
    std::vector<Pulse> d_pulses;   // by guess
    PulseGuess d_guess = PulseGuess::given;
    std::vector<double> d_shape; // the shortened pulse, by half samples
    PulseShape d_pulse;
    SurvivorDetector d_detector;

    std::vector<double> d_indices;
    SurvivorTrellis d_trellis;
    std::vector<Wave> d_waves; // by filter
    std::vector<Sample> d_slope_filters;

    SymbolRange d_range;
    double d_changes = 0;
    std::vector<Sample> d_aligned, d_reversed, d_correlations, d_slopes;
    std::vector<float> d_gains, d_metrics, d_cycles;
    std::vector<Wave> d_path;
    std::vector<double> d_phases;
};

} // namespace gr::pcpm
