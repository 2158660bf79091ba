// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/survivor_trellis.h"

#include <algorithm>

namespace gr::pcpm {

/// Lane l works on symbols l * stride to l * stride + width of the samples.
struct SurvivorTile {
    const SurvivorTrellis* trellis;
    const int* leaving; ///< by section and state: the `fan` edges that leave it
    const float* samples;
    size_t stride, width;
    size_t lead;
    float forgetting;
    enum class Output { gain, metrics, reference } output;
    float* scratch;
    float* results; ///< by step: the gain, then the labels' metrics or the reference's two parts

    size_t filters() const
    {
        return trellis->filters.size() / trellis->sps / trellis->sections.size();
    }
    size_t edges() const { return size_t(trellis->states) * trellis->fan; }
    /// A column holds the survivors and the correlations. Only the reference needs them all.
    size_t column_vectors() const { return 2 * filters() + 3 * size_t(trellis->states); }
    size_t columns() const { return output == Output::reference ? width + 3 : 2; }
    size_t step_vectors() const { return output == Output::reference ? column_vectors() : edges(); }
    size_t scratch_vectors() const
    {
        return columns() * column_vectors() + 2 * size_t(trellis->sps) +
               (output == Output::metrics ? width - lead : 0) * edges();
    }
    size_t result_vectors() const { return 1 + std::max(trellis->labels, 2); }
};

/// Of the kernel for this CPU.
size_t survivor_lanes();
void sweep_survivors(const SurvivorTile& tile);

} // namespace gr::pcpm
