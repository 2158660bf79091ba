// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demod_tables.h"

namespace gr::pcpm {

/// A likelihood is within so many octaves of 1. A symbol that could go beyond takes longer.
inline constexpr float kExactOctaves = 60, kRoughOctaves = 82;

/// Consecutive windows of `width` symbols, a window to a vector lane. Each starts from what the
/// `overlap` nearest symbols of its neighbours say; the tile's two ends have no such context.
struct DemodTile {
    int width = 0;
    int overlap = 0;          ///< at most `width`; with 0, the windows start from `edges`
    int64_t first_symbol = 0; ///< the modulator's count
    int start_state = -1;     ///< unknown if negative
    float gain = 0;           ///< nats per unit of correlation
    float amplitude = 1;

    bool rough = false; ///< as Demodulator::Likelihoods
    bool kept = false;  ///< each tile has metrics of its own, which are not in the cache

    /// From where the first step's filters begin to where the last one's end. Null: `metrics` still
    /// holds those of an earlier sweep.
    const Sample* samples = nullptr;
    const int* known = nullptr;   ///< optional, by step and lane: the branch taken, or -1
    const float* prior = nullptr; ///< optional
    float* llr = nullptr;
    float* evidence = nullptr; ///< optional; needs samples and no prior
    Sample* mean = nullptr;    ///< optional; it reaches to where the last step's pulses end
    float* weights = nullptr;  ///< optional, by step, branch and lane: probabilities

    /// Optional: a vector for each state's alpha, then for its beta. The sweep leaves in them those
    /// with which each window has ended.
    float* edges = nullptr;

    float* metrics = nullptr; ///< width * stored_branches vectors
    float* scratch = nullptr; ///< DemodScratch::end vectors
};

/// Offsets into DemodTile::scratch, in vectors.
struct DemodScratch {
    /// The most steps whose branch metrics are computed at once.
    static constexpr size_t kBatch = 12;

    DemodScratch(const DemodTables& tables, size_t width)
    {
        const Trellis& t = *tables.trellis;
        const size_t symbol = 2 * size_t(t.params.sps);
        column = t.states + t.M;
        prior = mean + (width + tables.pulses.symbols - 1) * symbol;
        llr = prior + width * t.params.m;
        evidence = llr + width * t.params.m;
        samples = evidence + width;
        partial = samples + kBatch * symbol;
        words = partial + 2 * size_t(t.words) * (tables.filters.symbols - 1);
        work = words + 2 * size_t(t.words);
        beta = work + t.edges;
        alpha = beta + 2 * column;
        end = alpha + (width + 1) * column;
    }
    size_t column; ///< the size of one step's alpha or beta
    size_t mean = 0, prior, llr, evidence, samples, partial, words, work, beta, alpha, end;
};

struct DemodKernel {
    int lanes;
    void (*sweep)(const DemodTables&, const DemodTile&);
};

/// The forward-backward kernel for this CPU.
DemodKernel demod_kernel(const DemodTables& tables);

} // namespace gr::pcpm
