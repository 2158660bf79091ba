// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/limiter.h"
#include "beacon/format.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// A beacon at its threshold has twice the noise's power, and its cells seldom reach 6 times.
constexpr float kLoudCell = 6;

void scale_cell(Sample* values, size_t count, float gain)
{
    std::transform(values, values + count, values, [gain](Sample value) { return value * gain; });
}

} // namespace

void limit_to_quietest(Sample* values, size_t count)
{
    constexpr size_t size = 16, stretch = 8; // values in a cell, and cells
    thread_local std::vector<float> scratch;
    const size_t cells = count / size;
    float* energies = grown(scratch, cells);
    cell_energies(values, size, cells, energies);
    float quietest = INFINITY;
    for (const float* first = energies; first + stretch <= energies + cells; first += stretch)
        quietest = std::min(quietest, std::accumulate(first, first + stretch, 0.0f) / stretch);
    // Beside digital silence, what is 100 dB down is rounding.
    const float bar =
        std::max(kLoudCell * quietest, 1e-10f * *std::max_element(energies, energies + cells));
    for (size_t cell = 0; cell < cells; ++cell)
        if (energies[cell] > bar)
            scale_cell(values + cell * size, size, std::sqrt(bar / energies[cell]));
}

void weigh_down_bursts(Sample* values, size_t count)
{
    constexpr size_t size = 2 * kBeaconSps, stretch = 8;
    thread_local std::vector<float> scratch;
    const size_t cells = count / size;
    float *energies = grown(scratch, 2 * cells), *sorted = energies + cells;
    cell_energies(values, size, cells, energies);
    const size_t stretches = cells / stretch;
    for (size_t i = 0; i < stretches; ++i)
        sorted[i] = std::accumulate(energies + i * stretch, energies + (i + 1) * stretch, 0.0f);
    std::nth_element(sorted, sorted + stretches / 2, sorted + stretches);
    const float usual = sorted[stretches / 2] / stretch;
    for (size_t cell = 0; cell < cells; ++cell)
        if (energies[cell] > kLoudCell * usual)
            scale_cell(values + cell * size, size, usual / energies[cell]);
}

} // namespace gr::pcpm
