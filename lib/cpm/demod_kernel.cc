// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demod_kernel.h"

#include <cstring>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpm/demod_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "cpm/branch_metrics-inl.h"
#include "cpm/mean_waveform-inl.h"
#include "cpm/trellis_steps-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

/// Branch metrics are computed this far ahead, so that they stay in the first-level cache.
constexpr size_t kBatchBytes = 8 << 10;
constexpr float kPriorFloor = 0x1p-50f, kPriorLimit = 30;

// What runs once a sweep is outside Sweep, or it would be compiled for each of its 24 kinds.

HWY_NOINLINE void fill(float* first, size_t count, float value)
{
    std::fill_n(first, count, value);
}

/// Moves each lane's metrics \p by lanes on; the lane that gets none knows nothing.
HWY_NOINLINE void shift_lanes(const float* from, float* to, int by, size_t states, size_t lanes)
{
    for (size_t s = 0; s < states; ++s, from += lanes, to += lanes) {
        std::memmove(to + (by > 0), from + (by < 0), (lanes - 1) * sizeof(float));
        to[by > 0 ? 0 : lanes - 1] = kStateSum / float(states);
    }
}

HWY_NOINLINE void start_in(size_t state, float* alpha, size_t states, size_t lanes)
{
    for (size_t s = 0; s < states; ++s)
        alpha[s * lanes] = s == state ? kStateSum : kStateFloor;
}

template <class D>
HWY_NOINLINE void load_odds(D d, const float* prior, size_t count, float* odds)
{
    to_lanes(d, prior, count, count, odds);
    for (float* at = odds; at < odds + count * hn::Lanes(d); at += hn::Lanes(d))
        hn::Store(exp_of(d, clamp_llr(d, hn::Load(d, at), kPriorLimit)), d, at);
}

template <class D, int m, bool Prior, bool Butterflies>
class Sweep
{
    using V = hn::Vec<D>;
    using Steps = TrellisSteps<D, m, Prior>;
    static constexpr size_t N = hn::MaxLanes(D());
    static constexpr int M = 1 << m;

public:
    Sweep(const DemodTables& tables, const DemodTile& tile)
        : d_tables(tables), d_tile(tile), d_states(tables.trellis->states),
          d_stored(tables.stored_branches), d_at(tables, tile.width), d_mean(tables, tile, d_at),
          d_metrics(tables, tile, d_at)
    {
    }

    void run() const
    {
        const int width = d_tile.width, overlap = N > 1 ? d_tile.overlap : 0;
        if (Prior)
            load_odds(d, d_tile.prior, size_t(width) * m, scratch(d_at.prior));

        // A window's run-in is the end of the window in the lane before, so each lane computes it
        // for its neighbour, and no branch metric is computed twice.
        set_uniform(alpha(width - overlap));
        forward(width - overlap, width, true);
        hand_over<Prior>(alpha(width), alpha(0), 1);
        const size_t edge = d_states * N;
        if (d_tile.overlap == 0)
            std::memcpy(alpha(0), d_tile.edges, edge * sizeof(float));
        if (d_tile.start_state >= 0)
            start_in(d_tables.state_of[d_tile.start_state], alpha(0), d_states, N);
        forward(0, width - overlap, false);

        set_uniform(beta(overlap));
        backward<false>(overlap);
        hand_over<false>(beta(0), beta(width), -1);
        if (d_tile.overlap == 0)
            std::memcpy(beta(width), d_tile.edges + edge, edge * sizeof(float));
        backward<true>(width);
        if (d_tile.edges) {
            settle<Prior>(alpha(width));
            settle<false>(beta(0));
            std::memcpy(d_tile.edges, alpha(width), edge * sizeof(float));
            std::memcpy(d_tile.edges + edge, beta(0), edge * sizeof(float));
        }

        from_lanes(d, scratch(d_at.llr), size_t(width) * m, d_tile.llr);
        if (d_tile.evidence)
            from_lanes(d, scratch(d_at.evidence), width, d_tile.evidence);
        if (d_tile.mean)
            d_mean.deliver();
    }

private:
    /// Relative probabilities of each bit's two values, and of the labels.
    struct Priors {
        HWY_INLINE Priors() {} // an implicit one would not be compiled for the target

        V bit[m][2], label[M];

        HWY_INLINE V product(int of_label, int without) const
        {
            V result = hn::Set(D(), 1.0f);
            for (int j = 0, factors = 0; j < m; ++j) {
                if (j == without)
                    continue;
                const V factor = bit[j][of_label >> (m - 1 - j) & 1];
                result = factors++ ? hn::Max(hn::Mul(result, factor), hn::Set(D(), kPriorFloor))
                                   : factor;
            }
            return result;
        }
    };

    float* scratch(size_t vectors) const { return d_tile.scratch + vectors * N; }
    float* gamma(int step) const { return d_tile.metrics + step * d_stored * N; }
    float* alpha(int step) const { return scratch(d_at.alpha + step * d_at.column); }
    float* beta(int step) const { return scratch(d_at.beta + (step & 1) * d_at.column); }

    void set_uniform(float* column) const
    {
        fill(column, d_states * N, kStateSum / d_states);
        fill(column + d_states * N, M * N, 1);
    }

    template <bool ByLabel>
    HWY_NOINLINE void settle(float* column) const
    {
        Steps(d_tables).template settle<ByLabel>(column);
    }

    template <bool ByLabel>
    void hand_over(float* from, float* to, int by) const
    {
        settle<ByLabel>(from);
        shift_lanes(from, to, by, d_states, N);
        fill(to + d_states * N, M * N, 1);
    }

    HWY_INLINE void load_priors(int step, Priors& priors) const
    {
        for (int j = 0; Prior && j < m; ++j) {
            const V odds = hn::Load(d, scratch(d_at.prior + step * m + j)), one = hn::Set(d, 1.0f);
            priors.bit[j][0] = hn::Min(reciprocal(d, odds), one);
            priors.bit[j][1] = hn::Min(odds, one);
        }
        for (int l = 0; Prior && l < M; ++l)
            priors.label[l] = priors.product(l, -1);
    }

    /// To the window's end. Steps from \p computed on have their branch metrics already.
    HWY_NOINLINE void forward(int first, int computed, bool run_in) const
    {
        const int batch =
            int(std::clamp<size_t>(kBatchBytes / (d_stored * sizeof(V)), 1, DemodScratch::kBatch));
        if (d_tile.samples && first < computed)
            d_metrics.start_at(first);
        while (first < d_tile.width) {
            int end = d_tile.width;
            if (d_tile.samples && first < computed) {
                end = std::min(first + batch, computed);
                d_metrics.compute(first, end, gamma(first), scratch(d_at.evidence + first));
            }
            forward_steps(std::exchange(first, end), end, d_tile.evidence && !run_in);
        }
    }

    HWY_INLINE void forward_steps(int first, int end, bool with_evidence) const
    {
        const Steps steps(d_tables);
        V scale = steps.scale(alpha(first), 0);
        for (int step = first; step < end; ++step) {
            Priors priors;
            load_priors(step, priors);
            scale = Butterflies ? steps.forward_butterflies(gamma(step), priors.label, scale,
                                                            alpha(step), alpha(step + 1))
                                : steps.forward_edges(gamma(step), priors.label, alpha(step),
                                                      alpha(step + 1));
            if (float* evidence = scratch(d_at.evidence + step); with_evidence)
                hn::Store(hn::Add(hn::Load(d, evidence), log_ratio(d, hn::Set(d, 1.0f / M), scale)),
                          d, evidence);
        }
    }

    template <bool Output>
    HWY_NOINLINE void backward(int end) const
    {
        const Steps steps(d_tables);
        const bool rough = d_tile.rough, weighs = d_tile.mean || d_tile.weights,
                   fetches = d_tile.kept && !d_tile.samples;
        V scale = steps.scale(beta(end), 0);
        for (int step = end - 1; step >= 0; --step) {
            Priors priors;
            load_priors(step, priors);
            V label[M];
            for (int l = 0; l < M; ++l)
                label[l] = hn::Set(d, kLeastProduct);
            if (Butterflies)
                scale = steps.template backward_butterflies<Output>(
                    gamma(step), priors.label, scale, alpha(step + 1), beta(step + 1), beta(step),
                    label);
            else
                steps.template backward_edges<Output>(gamma(step), priors.label, alpha(step),
                                                      beta(step + 1), beta(step), label);
            // This way the metrics are in the cache, so there is time to fetch the next tile's.
            for (size_t at = 0; Output && fetches && at < d_stored * N; at += 64 / sizeof(float))
                __builtin_prefetch(gamma(2 * d_tile.width - 1 - step) + at, 0, 1);
            if (Output)
                store_llrs(step, priors, label, rough);
            if (Output && weighs)
                weigh(step);
        }
    }

    HWY_INLINE void store_llrs(int step, const Priors& priors, const V (&label)[M],
                               bool rough) const
    {
#pragma GCC unroll 4
        for (int j = 0; j < m; ++j) {
            V side[2] = {hn::Set(d, kLeastProduct), hn::Set(d, kLeastProduct)};
#pragma GCC unroll 16
            for (int l = 0; l < M; ++l) {
                V& into = side[l >> (m - 1 - j) & 1];
                into = Prior ? hn::MulAdd(label[l], priors.product(l, j), into)
                             : hn::Add(into, label[l]);
            }
            hn::Store(rough ? rough_log_ratio(d, side[1], side[0]) : log_ratio(d, side[1], side[0]),
                      d, scratch(d_at.llr + step * m + j));
        }
    }

    HWY_NOINLINE void weigh(int step) const
    {
        Priors priors;
        load_priors(step, priors);
        float* weight = scratch(d_at.work);
        const V total =
            Steps(d_tables).weigh(gamma(step), priors.label, alpha(step), beta(step + 1), weight);
        const V scale = hn::Div(hn::Set(d, 1.0f), total);
        if (d_tile.mean)
            d_mean.add(step, weight, scale);
        const size_t floats = d_states * M * N;
        for (size_t at = 0; d_tile.weights && at < floats; at += N)
            hn::Store(hn::Mul(hn::Load(d, weight + at), scale), d,
                      d_tile.weights + step * floats + at);
    }

    const D d{};
    const DemodTables& d_tables;
    const DemodTile& d_tile;
    const size_t d_states, d_stored;
    const DemodScratch d_at;
    const MeanWaveform<D> d_mean;
    mutable BranchMetrics<D> d_metrics;
};

template <class D, int m, bool Butterflies>
void sweep(const DemodTables& tables, const DemodTile& tile)
{
    if (tile.prior)
        Sweep<D, m, true, Butterflies>(tables, tile).run();
    else
        Sweep<D, m, false, Butterflies>(tables, tile).run();
}

template <class D, bool Butterflies>
DemodKernel kernel_for(int m)
{
    constexpr decltype(DemodKernel::sweep) sweeps[] = {
        sweep<D, 1, Butterflies>, sweep<D, 2, Butterflies>, sweep<D, 3, Butterflies>,
        sweep<D, 4, Butterflies>};
    return {int(hn::MaxLanes(D())), sweeps[m - 1]};
}

} // namespace

DemodKernel select_demod_kernel(const DemodTables& tables)
{
    using Wide = hn::CappedTag<float, 16>;
    const int m = tables.trellis->params.m;
    return tables.butterflies ? kernel_for<Wide, true>(m) : kernel_for<Wide, false>(m);
}

#if HWY_TARGET == HWY_STATIC_TARGET // one lane gains little from the others
DemodKernel one_lane_kernel(int m) { return kernel_for<hn::CappedTag<float, 1>, false>(m); }
#endif

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(select_demod_kernel);

DemodKernel demod_kernel(const DemodTables& tables)
{
    if (tables.trellis->edges > kMaxEdgesInLanes)
        return HWY_STATIC_DISPATCH(one_lane_kernel)(tables.trellis->params.m);
    return HWY_DYNAMIC_DISPATCH(select_demod_kernel)(tables);
}

} // namespace gr::pcpm
#endif
