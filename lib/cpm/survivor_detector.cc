// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/survivor_detector.h"

#include <cmath>
#include <numeric>

#ifndef PCPM_SURVIVOR_TILE // this file is read once for each target
#define PCPM_SURVIVOR_TILE
namespace gr::pcpm {

/// Lane l works on symbols l * stride to l * stride + width of the samples.
struct SurvivorTile {
    const SurvivorTrellis* trellis;
    const int* leaving; ///< by section and state: the `fan` edges that leave it
    const float* samples;
    size_t stride, width;
    float forgetting;
    bool soft;
    float* scratch;
    float* results; ///< by step: the gain, the reference's two parts and the labels' metrics

    size_t filters() const
    {
        return trellis->filters.size() / trellis->sps / trellis->sections.size();
    }
    size_t step_vectors() const { return 2 * filters() + 3 * size_t(trellis->states); }
    size_t scratch_vectors() const
    {
        return (width + 3) * step_vectors() + 2 * size_t(trellis->sps);
    }
    size_t result_vectors() const { return 3 + trellis->labels; }
};

} // namespace gr::pcpm
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpm/survivor_detector.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "cpm/filter_bank-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using D = hn::CappedTag<float, 16>;
using V = hn::Vec<D>;
constexpr size_t N = hn::MaxLanes(D());

/// A survivor is stored as a q and its metric less |a q|, so that a branch adds just |a q + z|.
struct Path {
    HWY_INLINE Path() {} // an implicit one would not be compiled for the target
    HWY_INLINE Path(V real, V imaginary, V value) : re(real), im(imaginary), metric(value) {}
    V re, im, metric;
};

class SurvivorSweep
{
public:
    explicit SurvivorSweep(const SurvivorTile& tile)
        : d_tile(tile), t(*tile.trellis), d_filters(tile.filters()),
          d_step_floats(tile.step_vectors() * N)
    {
    }

    void run() const
    {
        std::fill_n(paths(0), 3 * t.states * N, 0.0f);
        for (size_t step = 0; step < d_tile.width; ++step) {
            correlate(step);
            forward(step);
        }
        float* later = paths(d_tile.width + 1);
        float* earlier = paths(d_tile.width + 2);
        std::fill_n(later, 3 * t.states * N, 0.0f);
        for (size_t step = d_tile.width; d_tile.soft && step-- > 0; std::swap(later, earlier))
            backward(step, later, earlier);
    }

private:
    float* paths(size_t step) const { return d_tile.scratch + step * d_step_floats; }
    float* correlations(size_t step) const { return paths(step) + 3 * t.states * N; }
    float* results(size_t step) const
    {
        return d_tile.results + step * d_tile.result_vectors() * N;
    }

    HWY_INLINE Path load(const float* at, int state) const
    {
        at += 3 * state * N;
        return {hn::Load(d, at), hn::Load(d, at + N), hn::Load(d, at + 2 * N)};
    }
    /// Fades the reference; \p size is its length.
    HWY_INLINE void store(const Path& path, V size, float* at, int state) const
    {
        const V a = hn::Set(d, d_tile.forgetting);
        at += 3 * state * N;
        hn::Store(hn::Mul(path.re, a), d, at);
        hn::Store(hn::Mul(path.im, a), d, at + N);
        hn::Store(hn::NegMulAdd(size, a, path.metric), d, at + 2 * N);
    }

    HWY_INLINE V length(V re, V im) const
    {
        const V squared = hn::MulAdd(re, re, hn::MulAdd(im, im, hn::Set(d, 1e-30f)));
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3 // elsewhere the estimate is too coarse
        return hn::Mul(squared, hn::ApproximateReciprocalSqrt(squared));
#else
        return hn::Sqrt(squared);
#endif
    }

    HWY_INLINE Path turned(const Path& path, float c, float s) const
    {
        const V cosine = hn::Set(d, c), sine = hn::Set(d, s);
        return {hn::NegMulAdd(path.im, sine, hn::Mul(path.re, cosine)),
                hn::MulAdd(path.re, sine, hn::Mul(path.im, cosine)), path.metric};
    }

    /// Returns where \p other won.
    HWY_INLINE hn::Mask<D> keep_better(Path& best, const Path& other) const
    {
        const auto better = hn::Gt(other.metric, best.metric);
        best = {hn::IfThenElse(better, other.re, best.re),
                hn::IfThenElse(better, other.im, best.im), hn::Max(other.metric, best.metric)};
        return better;
    }

    HWY_INLINE Path nothing() const { return {hn::Zero(d), hn::Zero(d), hn::Set(d, -1e30f)}; }

    HWY_INLINE void correlate(size_t step) const
    {
        const size_t floats = 2 * size_t(t.sps);
        float* y = paths(d_tile.width + 3);
        to_lanes(d, d_tile.samples + step * floats, d_tile.stride * floats, floats, y);
        const Sample* own = &t.filters[step % t.sections.size() * d_filters * t.sps];
        correlate_filters(d, y, own, d_filters, t.sps, correlations(step));
    }

    HWY_INLINE Path with_branch(const Path& path, const float* z) const
    {
        return {hn::Add(path.re, hn::Load(d, z)), hn::Add(path.im, hn::Load(d, z + N)),
                path.metric};
    }

    /// The correlations of a step, by the trellis's own numbers for the filters.
    HWY_INLINE const float* branch(size_t step, size_t section, int filter) const
    {
        return correlations(step) + 2 * N * (filter - section * d_filters);
    }

    /// Metrics are kept relative to the best of the step before, or floats would run out of digits.
    HWY_INLINE void lower(float* column, V by) const
    {
        for (float* at = column + 2 * N; at < column + 3 * t.states * N; at += 3 * N)
            hn::Store(hn::Sub(hn::Load(d, at), by), d, at);
    }

    HWY_INLINE void forward(size_t step) const
    {
        const size_t section = step % t.sections.size();
        const SurvivorTrellis::Edge* edge = t.sections[section].data();
        V top = hn::Set(d, -1e30f);
        for (int state = 0; state < t.states; ++state) {
            Path best = nothing();
            V size = hn::Zero(d);
            for (int i = 0; i < t.fan; ++i, ++edge) {
                Path path =
                    with_branch(load(paths(step), edge->from), branch(step, section, edge->filter));
                const V own_size = length(path.re, path.im);
                path.metric = hn::Add(path.metric, own_size);
                size = hn::IfThenElse(
                    keep_better(best, turned(path, edge->turn.real(), edge->turn.imag())), own_size,
                    size);
            }
            store(best, size, paths(step + 1), state);
            top = hn::Max(top, best.metric);
        }
        lower(paths(step + 1), top);
        hn::Store(top, d, results(step));
    }

    HWY_INLINE void backward(size_t step, const float* later, float* earlier) const
    {
        const size_t section = step % t.sections.size();
        const int* leaving = d_tile.leaving + section * t.states * t.fan;
        float* by_label = results(step) + 3 * N;
        std::fill_n(by_label, t.labels * N, -1e30f);
        Path whole = nothing();
        V top = whole.metric;
        for (int state = 0; state < t.states; ++state) {
            const Path before = load(paths(step), state);
            Path best = nothing();
            V size = hn::Zero(d);
            for (int i = 0; i < t.fan; ++i) {
                const SurvivorTrellis::Edge& edge = t.sections[section][*leaving++];
                Path path =
                    with_branch(turned(load(later, edge.to), edge.turn.real(), -edge.turn.imag()),
                                branch(step, section, edge.filter));
                Path through{hn::Add(before.re, path.re), hn::Add(before.im, path.im), path.metric};
                through.metric =
                    hn::Add(hn::Add(before.metric, path.metric), length(through.re, through.im));
                keep_better(whole, through);
                float* at = by_label + edge.label * N;
                hn::Store(hn::Max(hn::Load(d, at), through.metric), d, at);

                const V own_size = length(path.re, path.im);
                path.metric = hn::Add(path.metric, own_size);
                size = hn::IfThenElse(keep_better(best, path), own_size, size);
            }
            store(best, size, earlier, state);
            top = hn::Max(top, best.metric);
        }
        lower(earlier, top);
        hn::Store(whole.re, d, results(step) + N);
        hn::Store(whole.im, d, results(step) + 2 * N);
        for (float* at = by_label; at < by_label + t.labels * N; at += N)
            hn::Store(hn::Sub(hn::Load(d, at), whole.metric), d, at);
    }

    const D d{};
    const SurvivorTile& d_tile;
    const SurvivorTrellis& t;
    const size_t d_filters, d_step_floats;
};

} // namespace

size_t survivor_lanes() { return N; }
void sweep_survivors(const SurvivorTile& tile) { SurvivorSweep(tile).run(); }

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {
namespace {

/// A tile should stay in the second-level cache, but narrow windows spend more on their run-in.
constexpr size_t kTileBytes = 700 << 10;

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

} // namespace

HWY_EXPORT(survivor_lanes);
HWY_EXPORT(sweep_survivors);

int SurvivorDetector::run_in(float forgetting) { return std::min(10 + int(2 / (1 - forgetting)), 80); }

void SurvivorDetector::run(const SurvivorTrellis& t, const Sample* samples, size_t symbols,
                           float forgetting, const SurvivorOutput& out)
{
    const size_t lanes = HWY_DYNAMIC_DISPATCH(survivor_lanes)();
    const size_t period = t.sections.size();
    const auto whole_periods = [period](size_t count) { return ceil_div(count, period) * period; };
    list_leaving_edges(t, d_leaving);
    SurvivorTile tile{&t, d_leaving.data()};
    tile.forgetting = forgetting;
    tile.soft = out.metrics || out.reference;
    const size_t lead = whole_periods(run_in(forgetting));
    const size_t overlap = tile.soft ? 2 * lead : lead;
    const size_t widest =
        std::max(kTileBytes / (tile.step_vectors() * lanes * sizeof(float)), 4 * overlap);
    const size_t tiles = std::max<size_t>(ceil_div(symbols, lanes * (widest - overlap)), 1);
    tile.stride = whole_periods(ceil_div(symbols, tiles * lanes));
    tile.width = tile.stride + overlap;
    tile.scratch = grown(d_scratch, tile.scratch_vectors() * lanes);
    tile.results = grown(d_results, tile.width * tile.result_vectors() * lanes);

    for (size_t first = 0; first < symbols; first += lanes * tile.stride) {
        tile.samples = reinterpret_cast<const float*>(
            padded(samples, int64_t(symbols) * t.sps, (int64_t(first) - int64_t(lead)) * t.sps,
                   int64_t(lanes * tile.stride + overlap) * t.sps, d_spare));
        HWY_DYNAMIC_DISPATCH(sweep_survivors)(tile);
        for (size_t lane = 0, n = first; lane < lanes; ++lane)
            for (size_t step = lead; step < lead + tile.stride && n < symbols; ++step, ++n) {
                const float* result = tile.results + step * tile.result_vectors() * lanes + lane;
                if (out.gain)
                    out.gain[n] = result[0];
                if (out.reference)
                    out.reference[n] = {result[lanes], result[2 * lanes]};
                for (int label = 0; out.metrics && label < t.labels; ++label)
                    out.metrics[n * t.labels + label] = result[(3 + label) * lanes];
            }
    }
}

} // namespace gr::pcpm
#endif
