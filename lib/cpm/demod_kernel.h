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

    bool rough = false; ///< as Demodulator::Likelihoods
    bool kept = false;  ///< each tile has metrics of its own, which are not in the cache

    const Sample* samples = nullptr; ///< null: `metrics` still holds those of an earlier sweep
    const float* prior = nullptr;    ///< optional
    float* llr = nullptr;
    float* evidence = nullptr; ///< optional; needs samples and no prior
    Sample* mean = nullptr;    ///< optional

    /// Optional: a vector for each state's alpha, then for its beta. The sweep leaves in them those
    /// with which each window has ended.
    float* edges = nullptr;

    float* metrics = nullptr; ///< width * stored_branches vectors
    float* scratch = nullptr; ///< DemodScratch::end vectors
};

/// Offsets into DemodTile::scratch, in vectors.
struct DemodScratch {
    DemodScratch(const Trellis& t, size_t width)
        : column(t.states + t.M), prior(mean + width * 2 * t.params.sps),
          llr(prior + width * t.params.m), evidence(llr + width * t.params.m),
          work(evidence + width), beta(work + t.edges), alpha(beta + 2 * column),
          end(alpha + (width + 1) * column)
    {
    }
    size_t column; ///< the size of one step's alpha or beta
    size_t mean = 0, prior, llr, evidence, work, beta, alpha, end;
};

struct DemodKernel {
    int lanes;
    void (*sweep)(const DemodTables&, const DemodTile&);
};

/// The forward-backward kernel for this CPU.
DemodKernel demod_kernel(const DemodTables& tables);

} // namespace gr::pcpm
