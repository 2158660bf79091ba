// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/discriminator.h"
#include "model/symbol_track.h"

#include <array>

namespace gr::pcpm {

/// A vector that any processor has, without a kernel for each.
using FourFloats = float __attribute__((vector_size(16)));
inline FourFloats least_of(FourFloats a, FourFloats b) { return a < b ? a : b; }
inline FourFloats most_of(FourFloats a, FourFloats b) { return a > b ? a : b; }

/// Behind a discriminator, FSK is pulse-amplitude modulation (PAM). This is all that detecting it
/// needs to know. The equaliser's output has the levels -1, 1, or -3, -1, 1, 3.
struct PamState {
    static constexpr int kSide = 4, kTaps = 2 * kSide + 1;

    SymbolTrack track;               ///< its position is the middle of symbol 0
    std::array<float, kTaps> taps{}; ///< half a symbol apart
    double centre = 0;               ///< the frequency that the levels lie around
    float baseline_gain = 0.25f;     ///< the share of each error that goes into the baseline
    float error = 0.05f;             ///< the mean square, of the equaliser's output

    /// Levels for each unit of frequency.
    double gain() const;
};

/// Samples, equalises and detects PAM whose baseline moves, by a Viterbi search in which each
/// survivor tracks its own baseline.
///
/// A baseline may also jump, at a price. So the levels need not be used evenly: after an idle tone,
/// or in data that has only some of four levels, all readings survive until one fails.
class PamDetector
{
public:
    static constexpr int kMostLevels = 4;

    explicit PamDetector(int levels) : d_levels(levels) {}

    /// Arrays then count from the \p range's first symbol. \p first_symbol is its level, if known.
    void run(const Discriminator& input, const PamState& state, SymbolRange range,
             int first_symbol = -1);
    /// In place of a run: these are the symbols from 0 on, and the baseline is constant.
    void impose(const Discriminator& input, const PamState& state,
                const std::vector<uint8_t>& symbols);
    /// As run(), but outwards from this symbol. Coming out of noise or silence, a baseline can be a
    /// little off for long.
    void run_outwards(const Discriminator& input, const PamState& state, SymbolRange range,
                      int symbol);
    /// What follows \p part, or goes before, then has no say in it, and is sliced with its
    /// baseline.
    void confine(SymbolRange part);
    /// The least sum of costs for so many equalised \p values, in each lane.
    FourFloats cost_of(const FourFloats* values, int count) const;

    int levels() const { return d_levels; }
    float level_of(int symbol) const { return float(2 * symbol - (d_levels - 1)); }
    /// The symbol from which the latest run went outwards.
    int pivot() const { return d_range.first + d_pivot; }
    SymbolRange range() const { return d_range; }

    /// The equaliser's input around a symbol's middle, from which its taps count.
    const float* inputs(int n) const { return &d_inputs[2 * n + 1]; }
    /// How its output changes over one symbol's time, there.
    float slope(int n) const { return d_outputs[2 * n + 2] - d_outputs[2 * n]; }
    float output(int n) const { return d_outputs[2 * n + 1]; }
    const uint8_t* symbols() const { return d_symbols.data(); }
    /// The output, less the level and the predicted baseline.
    const float* errors() const { return d_errors.data(); }
    /// The squared error, limited; kMostCost at a jump, and where there is no signal.
    const float* costs() const { return d_costs.data(); }
    static constexpr float kMostCost = 1.5f;

private:
    static constexpr uint8_t kJumped = 0x80;
    /// How a survivor came to one level of one symbol.
    struct Step {
        std::array<uint8_t, kMostLevels> from;
        std::array<float, kMostLevels> error;
        uint8_t best;
    };

    struct Start {
        int symbol = -1; ///< its level, if that is known
        float baseline = 0;
        float discount = 0; ///< on a jump to another level at once
    };

    template <int Levels>
    static void search(const float* values, int stride, int count, float gain, Start start,
                       Step* steps);
    void equalise(const Discriminator& input, const PamState& state, SymbolRange range);
    void detect(int first, int way, float gain, Start start, std::vector<Step>& steps);
    void trace(const Step* steps, int count, int first, int way);
    float baseline_from(int n) const;

    int d_levels;
    SymbolRange d_range;
    std::vector<float> d_inputs, d_outputs; // by half symbols
    int d_pivot = 0;                        // where the forward search began, and the backward one
    std::vector<Step> d_steps, d_backward_steps;
    std::vector<uint8_t> d_symbols, d_empty;
    std::vector<float> d_errors, d_costs;
};

} // namespace gr::pcpm
