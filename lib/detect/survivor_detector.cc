// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/survivor_detector.h"
#include "detect/survivor_kernel.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr size_t kDecisionSymbols = 6; // for each level: how long paths take to merge
/// A tile should stay in the second-level cache, but narrow windows spend more on their run-in.
constexpr size_t kSurvivorTileBytes = 700 << 10;

void list_leaving_edges(const SurvivorTrellis& t, std::vector<int>& leaving)
{
    leaving.clear();
    for (const SurvivorTrellis::Section& section : t.sections) {
        const size_t first = leaving.size();
        leaving.resize(first + section.size());
        std::iota(leaving.begin() + int64_t(first), leaving.end(), 0);
        std::sort(leaving.begin() + int64_t(first), leaving.end(), [&section](int a, int b) {
            return std::pair(section[a].from, a) < std::pair(section[b].from, b);
        });
    }
}

/// Symbols after which a window has forgotten how it began.
int run_in(float forgetting) { return std::min(10 + int(2 / (1 - forgetting)), 80); }

} // namespace

void SurvivorDetector::run(const SurvivorTrellis& t, const Sample* samples, size_t symbols,
                           float forgetting, const SurvivorOutput& out)
{
    const size_t lanes = survivor_lanes();
    const size_t period = t.sections.size();
    const auto whole_periods = [period](size_t count) { return ceil_div(count, period) * period; };
    if (out.reference)
        list_leaving_edges(t, d_leaving);
    SurvivorTile tile{&t, d_leaving.data()};
    tile.forgetting = forgetting;
    using Output = SurvivorTile::Output;
    tile.output = out.reference ? Output::reference : out.metrics ? Output::metrics : Output::gain;
    const size_t lead = tile.lead =
        whole_periods(run_in(forgetting) * (t.first_states < t.states ? 2 : 1));
    const size_t overlap = lead + (out.reference ? lead
                                   : out.metrics ? kDecisionSymbols * t.fan
                                                 : 0);
    const size_t widest =
        std::max(kSurvivorTileBytes / (tile.step_vectors() * lanes * sizeof(float)), 4 * overlap);
    const size_t tiles = std::max<size_t>(ceil_div(symbols, lanes * (widest - overlap)), 1);
    tile.stride = whole_periods(ceil_div(symbols, tiles * lanes));
    tile.width = tile.stride + overlap;
    tile.scratch = grown(d_scratch, tile.scratch_vectors() * lanes);
    tile.results = grown(d_results, tile.width * tile.result_vectors() * lanes);

    for (size_t first = 0; first < symbols; first += lanes * tile.stride) {
        tile.samples = reinterpret_cast<const float*>(
            padded(samples, int64_t(symbols) * t.sps, (int64_t(first) - int64_t(lead)) * t.sps,
                   int64_t(lanes * tile.stride + overlap) * t.sps, d_spare));
        sweep_survivors(tile);
        const size_t pitch = tile.result_vectors() * lanes;
        for (size_t lane = 0, n = first; lane < lanes && n < symbols; ++lane, n += tile.stride) {
            const float* results = tile.results + lead * pitch + lane;
            const size_t count = std::min(tile.stride, symbols - n);
            const auto copy = [&](size_t vector, float* to, size_t spacing) {
                for (size_t i = 0; i < count; ++i)
                    to[(n + i) * spacing] = results[i * pitch + vector * lanes];
            };
            if (out.gain)
                copy(0, out.gain, 1);
            for (size_t part = 0; out.reference && part < 2; ++part)
                copy(1 + part, reinterpret_cast<float*>(out.reference) + part, 2);
            for (int label = 0; tile.output == Output::metrics && label < t.labels; ++label)
                copy(1 + label, out.metrics + label, t.labels);
        }
    }
}

} // namespace gr::pcpm
