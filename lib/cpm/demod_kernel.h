// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/trellis.h"

namespace gr::pcpm {

/// The trellis as the kernel walks it. A branch is state * M + label.
struct DemodTables {
    explicit DemodTables(const Trellis& t);

    const Trellis* trellis;
    /// For even P, phase state v + P/2 is the negative of v: only half are correlated.
    int phases;
    bool antipodal;
    std::vector<int> branch_of; ///< in the order in which metrics are computed
    std::vector<int> next;      ///< by branch: the state that it enters
    std::vector<int> incoming;  ///< by state * M + i: the branches that enter the state
};

/// One group of overlapping windows, a window to a vector lane. Each has `overlap` symbols of
/// run-in, `width` symbols of output and `overlap` of run-out; the next starts `width` later.
/// Inputs begin at the first window's run-in and outputs at its first output symbol.
struct DemodTile {
    int width = 0;
    int overlap = 0;
    int64_t first_symbol = 0; ///< the modulator's count at the first input symbol
    int start_state = -1;     ///< of the first window's first output symbol, if not negative
    float gain = 0;           ///< nats per unit of correlation

    const Sample* samples = nullptr; ///< null: `metrics` still holds those of an earlier sweep
    const float* prior = nullptr;
    float* llr = nullptr;
    float* evidence = nullptr; ///< optional, needs samples
    Sample* mean = nullptr;    ///< optional

    float* metrics = nullptr; ///< (width + 2 overlap) * edges * lanes
    float* scratch = nullptr; ///< scratch_floats()

    int steps() const { return width + 2 * overlap; }
};

/// Offsets into DemodTile::scratch, in vectors.
struct DemodScratch {
    DemodScratch(const Trellis& t, const DemodTile& tile)
        : prior(samples + size_t(tile.steps()) * 2 * t.params.sps),
          llr(prior + size_t(tile.steps()) * t.params.m),
          evidence(llr + size_t(tile.width) * t.params.m), exponents(evidence + tile.width),
          beta(exponents + 2 * size_t(t.edges)), alpha(beta + 2 * size_t(t.states)),
          end(alpha + size_t(tile.width + 2) * t.states)
    {
    }
    size_t samples = 0, prior, llr, evidence, exponents, beta, alpha, end;
};

struct DemodKernel {
    int lanes;
    void (*sweep)(const DemodTables&, const DemodTile&);
};

/// The forward-backward kernel for this CPU. Huge trellises get one lane, to bound the memory.
DemodKernel demod_kernel(const Trellis& trellis);

} // namespace gr::pcpm
