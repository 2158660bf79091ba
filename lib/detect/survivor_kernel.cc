// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/survivor_kernel.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/survivor_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "cpm/filter_bank-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using D = hn::CappedTag<float, 16>;
using V = hn::Vec<D>;
constexpr size_t N = hn::MaxLanes(D());
constexpr size_t kWeedingSteps = 8;
constexpr float kTwinRadians = 0.15f;
constexpr float kGrowth = 0.35f; // of the phase's memory, in symbols a symbol

/// A survivor is stored as a q and its metric less |a q|, so that a branch adds just |a q + z|.
struct Path {
    HWY_INLINE Path() {} // an implicit one would not be compiled for the target
    HWY_INLINE Path(V real, V imaginary, V value) : re(real), im(imaginary), metric(value) {}
    V re, im, metric;
};

template <bool Reference>
class SurvivorSweep
{
public:
    explicit SurvivorSweep(const SurvivorTile& tile)
        : d_tile(tile), t(*tile.trellis), d_filters(tile.filters()), d_states(t.states),
          d_fan(t.fan), d_column_floats(tile.column_vectors() * N),
          d_result_floats(tile.result_vectors() * N),
          d_samples(tile.scratch + tile.columns() * d_column_floats)
    {
    }

    void run() const
    {
        std::fill_n(paths(0), 3 * t.states * N, 0.0f);
        for (size_t state = t.first_states; state < d_states; ++state)
            hn::Store(hn::Set(d, -1e30f), d, paths(0) + (3 * state + 2) * N);
        V top = hn::Zero(d);
        // The reference's backward recursion needs only the correlations of its run-in.
        const size_t end = d_tile.width - (Reference ? d_tile.lead : 0);
        for (size_t step = 0, section = 0; step < d_tile.width; ++step) {
            correlate(step, section);
            if (step < end)
                top = d_fan == 2   ? forward<2>(step, section, top)
                      : d_fan == 4 ? forward<4>(step, section, top)
                                   : forward<0>(step, section, top);
            if (step < end && step % kWeedingSteps == kWeedingSteps - 1)
                drop_twins(paths(step + 1));
            section = section + 1 < t.sections.size() ? section + 1 : 0;
        }
        if (!Reference && d_tile.output == Output::metrics)
            d_fan == 2 ? trace_back<2>() : d_fan == 4 ? trace_back<4>() : trace_back<0>();
        if constexpr (Reference)
            d_fan == 2 ? sweep_back<2>() : d_fan == 4 ? sweep_back<4>() : sweep_back<0>();
    }

private:
    using Output = SurvivorTile::Output;

    float* paths(size_t step) const
    {
        return d_tile.scratch + (Reference ? step : step & 1) * d_column_floats;
    }
    float* correlations(size_t step) const { return paths(step) + 3 * d_states * N; }
    float* results(size_t step) const { return d_tile.results + step * d_result_floats; }
    /// By edge: the metric of the best path through it so far.
    float* edge_metrics(size_t step) const
    {
        return d_samples +
               (2 * t.sps + (std::max(step, d_tile.lead) - d_tile.lead) * d_states * d_fan) * N;
    }

    HWY_INLINE Path load(const float* at, int state) const
    {
        at += 3 * state * N;
        return {hn::Load(d, at), hn::Load(d, at + N), hn::Load(d, at + 2 * N)};
    }
    /// The memory grows from nothing. A long one would keep the first wrong decisions: the
    /// reference then hangs between two phases, and further errors hold it there.
    HWY_INLINE V forgetting_after(size_t steps) const
    {
        return hn::Set(d, std::min(d_tile.forgetting, 1 - 1 / (1 + kGrowth * float(steps))));
    }

    /// Fades the reference by \p a; \p size is its length.
    HWY_INLINE void store(const Path& path, V size, V a, float* at, int state) const
    {
        at += 3 * state * N;
        hn::Store(hn::Mul(path.re, a), d, at);
        hn::Store(hn::Mul(path.im, a), d, at + N);
        hn::Store(hn::NegMulAdd(size, a, path.metric), d, at + 2 * N);
    }

    HWY_INLINE V length(V re, V im) const
    {
        const V squared = hn::MulAdd(re, re, hn::MulAdd(im, im, hn::Set(d, 1e-30f)));
        // AVX-512's estimate has 14 bits. The 12 of the other x86 do for the short memory that a
        // reference has.
        if (HWY_ARCH_X86 && (HWY_TARGET <= HWY_AVX3 || (Reference && HWY_TARGET <= HWY_SSE4)))
            return hn::Mul(squared, hn::ApproximateReciprocalSqrt(squared));
        return hn::Sqrt(squared);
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

    HWY_INLINE void correlate(size_t step, size_t section) const
    {
        const size_t floats = 2 * size_t(t.sps);
        to_lanes(d, d_tile.samples + step * floats, d_tile.stride * floats, floats, d_samples);
        correlate_filters<Filters::conjugate_pairs>(d, d_samples,
                                                    &t.filters[section * d_filters * t.sps],
                                                    d_filters, t.sps, correlations(step));
    }

    HWY_INLINE Path with_branch(const Path& path, const float* z) const
    {
        return {hn::Add(path.re, hn::Load(d, z)), hn::Add(path.im, hn::Load(d, z + N)),
                path.metric};
    }

    /// \p behind is the best metric of the step before, and the same is returned for this one.
    /// Metrics are kept relative to it, or floats would run out of digits.
    template <size_t Fan>
    HWY_INLINE V forward(size_t step, size_t section, V behind) const
    {
        const size_t fan = Fan ? Fan : d_fan;
        const SurvivorTrellis::Edge* edge = t.sections[section].data();
        const float* before = paths(step);
        const float* z = correlations(step) - 2 * N * section * d_filters;
        float* after = paths(step + 1);
        const bool keeps = !Reference && d_tile.output == Output::metrics && step >= d_tile.lead;
        float* kept = edge_metrics(keeps ? step : 0);
        const V a = forgetting_after(step + 2);
        V top = hn::Set(d, -1e30f);
        for (size_t state = 0; state < d_states; ++state, edge += fan) {
            const bool one_turn = edge[0].turn == edge[1].turn;
            Path best = nothing();
            V size = hn::Zero(d);
            for (size_t i = 0; i < fan; ++i) {
                Path path = with_branch(load(before, edge[i].from), z + 2 * N * edge[i].filter);
                const V own_size = length(path.re, path.im);
                path.metric = hn::Add(path.metric, own_size);
                if (keeps)
                    hn::Store(path.metric, d, kept + (state * fan + i) * N);
                if (!one_turn)
                    path = turned(path, edge[i].turn.real(), edge[i].turn.imag());
                if (i == 0)
                    best = path;
                size = i == 0 ? own_size : hn::IfThenElse(keep_better(best, path), own_size, size);
            }
            if (one_turn)
                best = turned(best, edge->turn.real(), edge->turn.imag());
            best.metric = hn::Sub(best.metric, behind);
            store(best, size, a, after, int(state));
            top = hn::Max(top, best.metric);
        }
        hn::Store(top, d, results(step));
        return top;
    }

    /// With phase classes: a path that once went wrong comes to have the best one's symbols and
    /// reference in another class. It would stay there for good, in the way of real rivals.
    HWY_INLINE void drop_twins(float* column) const
    {
        for (size_t first = 0; first < d_states; ++first)
            for (size_t second = first + t.first_states; second < d_states;
                 second += t.first_states) {
                const Path a = load(column, int(first)), b = load(column, int(second));
                const V along = hn::MulAdd(a.re, b.re, hn::Mul(a.im, b.im));
                const V across = hn::NegMulAdd(a.re, b.im, hn::Mul(a.im, b.re));
                const auto twins =
                    hn::Lt(hn::Abs(across), hn::Mul(along, hn::Set(d, kTwinRadians)));
                const auto ahead = hn::Gt(hn::Add(a.metric, length(a.re, a.im)),
                                          hn::Add(b.metric, length(b.re, b.im)));
                const V gone = hn::Set(d, -1e30f);
                hn::Store(hn::IfThenElse(hn::AndNot(ahead, twins), gone, a.metric), d,
                          column + (3 * first + 2) * N);
                hn::Store(hn::IfThenElse(hn::And(ahead, twins), gone, b.metric), d,
                          column + (3 * second + 2) * N);
            }
    }

    /// A path that lost to a survivor is as far behind for good, and goes on as that one does.
    template <size_t Fan>
    HWY_INLINE void trace_back() const
    {
        const size_t fan = Fan ? Fan : d_fan;
        float* later = paths(0); // by state: the metric of the best whole path through it
        float* earlier = paths(1);
        std::fill_n(later, d_states * N, 0.0f);
        for (size_t step = d_tile.width; step-- > d_tile.lead; std::swap(later, earlier)) {
            const SurvivorTrellis::Edge* edge = t.sections[step % t.sections.size()].data();
            const float* kept = edge_metrics(step);
            float* by_label = results(step) + N;
            const V none = hn::Set(d, -1e30f);
            for (size_t state = 0; state < d_states; ++state)
                hn::Store(none, d, earlier + state * N);
            for (int label = 0; label < t.labels; ++label)
                hn::Store(none, d, by_label + label * N);
            for (size_t state = 0; state < d_states; ++state, edge += fan, kept += fan * N) {
                for (size_t i = 0; step > d_tile.lead && i < fan;
                     ++i) // the processor does not foresee it
                    __builtin_prefetch(kept + i * N - d_states * fan * N);
                V survivor = hn::Load(d, kept);
                for (size_t i = 1; i < fan; ++i)
                    survivor = hn::Max(survivor, hn::Load(d, kept + i * N));
                const V whole =
                    step + 1 == d_tile.width ? survivor : hn::Load(d, later + state * N);
                const V onward = hn::Sub(whole, survivor);
                for (size_t i = 0; i < fan; ++i) {
                    float* from = earlier + edge[i].from * N;
                    hn::Store(
                        hn::Max(hn::Load(d, from), hn::Add(hn::Load(d, kept + i * N), onward)), d,
                        from);
                }
                float* own = by_label + edge->label * N;
                hn::Store(hn::Max(hn::Load(d, own), whole), d, own);
            }
        }
    }

    template <size_t Fan>
    HWY_INLINE void sweep_back() const
    {
        float* later = paths(d_tile.width + 1);
        float* earlier = paths(d_tile.width + 2);
        std::fill_n(later, 3 * t.states * N, 0.0f);
        const bool one_turn = t.sections[0][0].turn == t.sections[0][1].turn;
        V top = hn::Zero(d);
        for (size_t step = d_tile.width; step-- > d_tile.lead; std::swap(later, earlier))
            top = one_turn ? backward<Fan, true>(step, later, earlier, top)
                           : backward<Fan, false>(step, later, earlier, top);
    }

    /// Each edge joins a survivor to a path onward, and the best of those is the reference.
    /// With OneTurn for all edges into a state, its path is stored turned back already.
    template <size_t Fan, bool OneTurn>
    HWY_INLINE V backward(size_t step, const float* later, float* earlier, V behind) const
    {
        const size_t fan = Fan ? Fan : d_fan, period = t.sections.size(), section = step % period;
        const int* leaving = d_tile.leaving + section * d_states * fan;
        const SurvivorTrellis::Edge* edges = t.sections[section].data();
        const SurvivorTrellis::Edge* entering = t.sections[(section ? section : period) - 1].data();
        const float* survivors = paths(step);
        const float* z = correlations(step) - 2 * N * section * d_filters;
        const bool run_in = step + d_tile.lead >= d_tile.width;
        const V a = forgetting_after(d_tile.width - step + 1);
        const auto turned_back =
            [this](const Path& path, const SurvivorTrellis::Edge& edge)
                HWY_ATTR { return turned(path, edge.turn.real(), -edge.turn.imag()); };
        Path whole = nothing();
        V top = whole.metric;
        for (int state = 0; state < int(d_states); ++state) {
            const Path before = run_in ? nothing() : load(survivors, state);
            Path best = nothing();
            V size = hn::Zero(d);
            for (size_t i = 0; i < fan; ++i) {
                const SurvivorTrellis::Edge& edge = edges[*leaving++];
                const Path onward = load(later, edge.to);
                Path path = with_branch(OneTurn ? onward : turned_back(onward, edge),
                                        z + 2 * N * edge.filter);
                if (!run_in) {
                    Path through{hn::Add(before.re, path.re), hn::Add(before.im, path.im),
                                 hn::Add(before.metric, path.metric)};
                    through.metric = hn::Add(through.metric, length(through.re, through.im));
                    keep_better(whole, through);
                }
                const V own_size = length(path.re, path.im);
                path.metric = hn::Add(path.metric, own_size);
                if (i == 0)
                    best = path;
                size = i == 0 ? own_size : hn::IfThenElse(keep_better(best, path), own_size, size);
            }
            best.metric = hn::Sub(best.metric, behind);
            store(OneTurn ? turned_back(best, entering[state * fan]) : best, size, a, earlier,
                  state);
            top = hn::Max(top, best.metric);
        }
        hn::Store(whole.re, d, results(step) + N);
        hn::Store(whole.im, d, results(step) + 2 * N);
        return top;
    }

    const D d{};
    const SurvivorTile& d_tile;
    const SurvivorTrellis& t;
    const size_t d_filters, d_states, d_fan, d_column_floats, d_result_floats;
    float* const d_samples;
};

} // namespace

size_t tile_lanes() { return N; }
void sweep_tile(const SurvivorTile& tile)
{
    tile.output == SurvivorTile::Output::reference ? SurvivorSweep<true>(tile).run()
                                                   : SurvivorSweep<false>(tile).run();
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(tile_lanes);
HWY_EXPORT(sweep_tile);

size_t survivor_lanes() { return HWY_DYNAMIC_DISPATCH(tile_lanes)(); }
void sweep_survivors(const SurvivorTile& tile) { HWY_DYNAMIC_DISPATCH(sweep_tile)(tile); }

} // namespace gr::pcpm
#endif
