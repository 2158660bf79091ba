// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "detect/fsk_detector.h"
#include "estimate/phase_walk.h"

namespace gr::pcpm {

/// A carrier counts as steady if its phase is best remembered for longer than this.
inline constexpr float kSteadyForgetting = 0.85f;

/// Estimates carrier, index, timing and SNR of FSK, decision-directed, by least squares on the
/// phase. Range: errors that leave most decisions right; FskAcquisition comes that close. A drift
/// shows only at the right timing.
///
/// It is what the detector's best path says of the state that it ran with. Symbols count as in the
/// detector's arrays, and changes hold in the middle of the range.
class FskFit
{
public:
    struct Carrier {
        double frequency = 0; ///< to add; cycles per symbol
        double drift = 0;     ///< to add; it undoes the drift in use, unless that is beyond doubt
        double index = 0;     ///< relative error
        double index_variance = 0;
    };
    struct Level {
        double amplitude = 0; ///< of a symbol's correlation
        double noise_var = 1; ///< of that, with what the phase's wander adds
        double white_var = 1; ///< ... and without
        /// What noise alone would give as apparent_snr(), since the best path follows it.
        double noise_snr = 2;

        double apparent_snr() const { return amplitude * amplitude / white_var; }
        double over_noise() const { return apparent_snr() / noise_snr; }
        /// Es/N0
        double snr() const
        {
            return std::max(apparent_snr() * (1 - std::pow(over_noise(), -3)), 0.3);
        }
    };

    void measure(FskDetector& detector, SymbolRange range, float forgetting);

    const Level& level() const { return d_level; }
    /// In how late the symbols are, and how much later each is than the one before; both in
    /// symbols.
    const NormalEquations<2>& timing() const { return d_timing; }
    /// The share of the symbols whose two likeliest levels are within a factor e of each other.
    double doubt() const;
    /// From the steps in phase between cells of so many symbols.
    Carrier carrier(int cell, double drift_used);
    /// For the phase's walk that is left after these changes.
    float best_forgetting(const Carrier& changes);

    /// Cells that are as long as this forgetting factor allows.
    static int cell_for(float forgetting);

private:
    const FskDetector* d_detector = nullptr;
    SymbolRange d_range;
    Level d_level;
    NormalEquations<2> d_timing;
    PhaseWalkEstimator d_walk;
    std::vector<Sample> d_reference, d_turned, d_steps, d_spare;
    std::vector<float> d_cycles;
};

} // namespace gr::pcpm
