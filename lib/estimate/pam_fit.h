// SPDX-License-Identifier: GPL-3.0-or-later
// Decision-directed estimates from a run of PamDetector. Symbols count as the state's track does.
#pragma once

#include "detect/pam_detector.h"
#include "estimate/fsk_clock.h"

#include <optional>

namespace gr::pcpm {

/// How well a part of a run fits. Only symbols beside a change of level count, since a steady tone
/// or silence fits anything.
struct PamQuality {
    float error = 1; ///< their mean cost
    int symbols = 0;
    float power = 1; ///< the variance of their levels
    /// Nats by which the levels explain them better than a Gaussian of the same power. A finer
    /// lattice fits better and takes more bits, so any two readings of a signal can be compared.
    float evidence = 0;
    /// They are varied enough that no other timing or gain could fit them too, as one can a
    /// preamble, or two of four levels.
    bool unambiguous = false;

    /// Noise does not fit so well, even with the best timing, gain and equaliser.
    bool is_signal(int levels) const;
    /// The same where a sync word has already told it from noise.
    bool is_readable(int levels) const;
};

PamQuality quality_of(const PamDetector& run, SymbolRange part);

/// Where a signal ends that has this mean squared \p error, going from symbol \p from towards \p to
/// either way. It is the likeliest change point of the costs (Page's cumulative sum).
struct PamEdge {
    int symbol;
    /// Likely: beyond chance, but the signal might have come back if the run had been longer.
    enum class Certainty { none, likely, sure } certainty;
};

PamEdge find_edge(const PamDetector& run, float error, int from, int to);

/// The first symbol from which the errors are far beyond \p error, even if they are still harmless.
std::optional<int> find_misfit(const PamDetector& run, float error, SymbolRange part);

/// Takes the run's timing error into the \p clock, and steers the track by it. The detector is that
/// of maximum likelihood: each error times the signal's slope. Range: about 0.3 symbols.
void fit_timing(const PamDetector& run, SymbolRange part, FskClock& clock, PamState& state);

/// Fits the equaliser to the run's decisions by least squares, so that any pulse will do. The taps
/// are drawn to \p prior, which settles what dull data leave open.
void fit_equaliser(const PamDetector& run, SymbolRange part,
                   const std::array<float, PamState::kTaps>& prior, PamState& state);

/// Sets the centre to the baseline at the part's end, and chooses the baseline's gain by how well
/// each of a few would have predicted it.
/// Returns the mean centre over the part; the state gets that at its end.
double fit_baseline(const PamDetector& run, SymbolRange part, PamState& state);

} // namespace gr::pcpm
