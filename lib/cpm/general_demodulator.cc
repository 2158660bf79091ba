// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/general_demodulator.h"

#ifndef PCPM_GENERAL_TILE // this file is read once for each target
#define PCPM_GENERAL_TILE
namespace gr::pcpm {

/// Lane l works on symbols l * stride to l * stride + width; the first uses the first section.
struct GeneralTile {
    const GeneralTrellis* trellis;
    size_t m, sps;
    size_t stride, width, lead;
    const float* samples;
    const float* prior; ///< may be null
    float gain;
    bool with_evidence;
    int start_step; ///< before which lane 0 is in state 0; -1 for none
    float* scratch;

    // A step holds, in vectors: the evidence, the LLRs, the priors' weights by bit and value and
    // by label, the states' forward weights and the edges' likelihoods.
    size_t edges() const { return size_t(trellis->states) << m; }
    size_t bit_weights() const { return 1 + m; }
    size_t label_weights() const { return 1 + 3 * m; }
    size_t forward() const { return label_weights() + (size_t(1) << m); }
    size_t likelihoods() const { return forward() + trellis->states; }
    size_t step_vectors() const { return likelihoods() + edges(); }
    size_t scratch_vectors() const { return (width + 3) * step_vectors() + 2 * (sps + edges()); }
};

} // namespace gr::pcpm
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpm/general_demodulator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"
#include "cpm/filter_bank-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using D = hn::CappedTag<float, 16>;
using V = hn::Vec<D>;
constexpr size_t N = hn::MaxLanes(D());

/// Every factor lies between kTop and kFloor, or kTop e^-kRange, so that products stay floats.
constexpr float kTop = 0x1p28f, kFloor = 0x1p-30f, kRange = 40, kLnTop = 28 * float(kLn2);
constexpr float kMostPrior = 20;

/// States is 0, or that of a binary trellis without priors, whose loops then unroll.
template <size_t States>
class GeneralSweep
{
public:
    explicit GeneralSweep(const GeneralTile& tile) : c(tile), t(*tile.trellis) {}

    void run() const
    {
        std::fill_n(at(0, c.forward()), states() * N, kTop / float(states()));
        for (size_t step = 0; step < c.width; ++step) {
            for (size_t state = 0; int(step) == c.start_step && state < states(); ++state)
                *at(step, c.forward() + state) = state == 0 ? kTop : kFloor;
            weigh_labels(step);
            forward(step, weigh_edges(step));
        }
        float* later = at(c.width + 1, 0);
        float* earlier = at(c.width + 2, 0);
        std::fill_n(later, states() * N, kTop / float(states()));
        for (size_t step = c.width; step-- > c.lead; std::swap(later, earlier))
            backward(step, later, earlier);
    }

private:
    HWY_INLINE size_t states() const { return States ? States : t.states; }
    HWY_INLINE size_t bits() const { return States ? 1 : c.m; }
    HWY_INLINE size_t labels() const { return size_t(1) << bits(); }
    HWY_INLINE bool has_prior() const { return !States && c.prior; }
    HWY_INLINE V label_weight(size_t step, size_t label) const
    {
        return has_prior() ? load(at(step, c.label_weights()), label) : hn::Set(d, 1.0f);
    }
    HWY_INLINE float* at(size_t step, size_t vector) const
    {
        return c.scratch + (step * c.step_vectors() + vector) * N;
    }
    HWY_INLINE V load(const float* base, size_t vector) const
    {
        return hn::Load(d, base + vector * N);
    }
    HWY_INLINE const GeneralTrellis::Section& section(size_t step) const
    {
        return t.sections[unsigned(step) % d_period];
    }
    /// The product of a label's bits' weights, without that of bit \p except.
    HWY_INLINE V weight_of(size_t step, size_t label, size_t except) const
    {
        V product = hn::Set(d, 1.0f);
        for (size_t bit = 0; has_prior() && bit < bits(); ++bit)
            if (bit != except)
                product = hn::Mul(product, load(at(step, c.bit_weights()),
                                                2 * bit + (label >> (bits() - 1 - bit) & 1)));
        return hn::Max(product, hn::Set(d, kFloor));
    }

    HWY_INLINE void weigh_labels(size_t step) const
    {
        for (size_t bit = 0; has_prior() && bit < bits(); ++bit) {
            float* weights = at(step, c.bit_weights() + 2 * bit);
            for (size_t lane = 0; lane < N; ++lane)
                weights[lane] = c.prior[(lane * c.stride + step) * bits() + bit];
            const V llr = clamp_llr(d, load(weights, 0), kMostPrior);
            hn::Store(exp_of(d, hn::Min(hn::Neg(llr), hn::Zero(d))), d, weights);
            hn::Store(exp_of(d, hn::Min(llr, hn::Zero(d))), d, weights + N);
        }
        for (size_t label = 0; has_prior() && label < labels(); ++label)
            hn::Store(weight_of(step, label, bits()), d, at(step, c.label_weights() + label));
    }

    /// Returns the largest of their logarithms, by which they are divided.
    HWY_INLINE V weigh_edges(size_t step) const
    {
        const GeneralTrellis::Section& own = section(step);
        float* y = at(c.width + 3, 0);
        float* z = y + 2 * c.sps * N;
        to_lanes(d, c.samples + step * 2 * c.sps, c.stride * 2 * c.sps, 2 * c.sps, y);
        for (float* part = y; part < z; part += N) {
            const V x = load(part, 0);
            hn::Store(hn::IfThenElseZero(hn::Lt(hn::Abs(x), hn::Set(d, kLargestSample)),
                                         hn::Mul(x, hn::Set(d, c.gain))),
                      d, part);
        }
        correlate_filters<Filters::any>(d, y, own.filters.data(), own.filters.size() / c.sps, c.sps,
                                        z);

        float* const first = at(step, c.likelihoods());
        float* out = first;
        V top = hn::Set(d, -1e30f);
        const GeneralTrellis::Edge* edges = own.edges.data();
        for (size_t e = 0; e < states() * labels(); ++e) {
            const GeneralTrellis::Edge& edge = edges[e];
            const V nats =
                hn::MulAdd(load(z, 2 * edge.filter), hn::Set(d, edge.phasor.real()),
                           hn::Mul(load(z, 2 * edge.filter + 1), hn::Set(d, edge.phasor.imag())));
            top = hn::Max(top, nats);
            hn::Store(nats, d, out);
            out += N;
        }
        for (float* each = first; each < out; each += N) {
            const V behind = hn::Max(hn::Sub(load(each, 0), top), hn::Set(d, -kRange));
            hn::Store(exp2_biased(d, hn::MulAdd(behind, hn::Set(d, kOctavesPerNat),
                                                hn::Set(d, kExpBias + kLnTop * kOctavesPerNat))),
                      d, each);
        }
        return top;
    }

    /// Not with zeros, or the compiler would call memset.
    HWY_INLINE void clear(float* weights) const
    {
        for (size_t state = 0; state < states(); ++state)
            hn::Store(hn::Set(d, 0x1p-120f), d, weights + state * N);
    }

    /// To a sum of kTop; returns the sum that they had.
    HWY_INLINE V normalise(float* weights) const
    {
        V sum = hn::Zero(d);
        for (size_t state = 0; state < states(); ++state)
            sum = hn::Add(sum, load(weights, state));
        const V scale = c.with_evidence ? hn::Div(hn::Set(d, kTop), sum)
                                        : hn::Mul(hn::Set(d, kTop), reciprocal(d, sum));
        for (size_t state = 0; state < states(); ++state)
            hn::Store(hn::MulAdd(load(weights, state), scale, hn::Set(d, kFloor)), d,
                      weights + state * N);
        return sum;
    }

    HWY_INLINE void forward(size_t step, V top) const
    {
        const GeneralTrellis::Edge* edges = section(step).edges.data();
        const float* before = at(step, c.forward());
        const float* likelihoods = at(step, c.likelihoods());
        float* after = at(step + 1, c.forward());
        clear(after);
        for (size_t label = 0; label < labels(); ++label) {
            const V prior = label_weight(step, label);
            for (size_t state = 0, e = label; state < states(); ++state, e += labels())
                hn::Store(hn::MulAdd(hn::Mul(load(before, state), prior), load(likelihoods, e),
                                     load(after, edges[e].to)),
                          d, after + edges[e].to * N);
        }
        const V unit = hn::Set(d, kTop * kTop * float(labels()));
        const V sum = normalise(after);
        if (c.with_evidence)
            hn::Store(hn::Add(top, log_ratio(d, sum, unit)), d, at(step, 0));
    }

    HWY_INLINE void backward(size_t step, const float* later, float* earlier) const
    {
        const GeneralTrellis::Edge* edges = section(step).edges.data();
        const float* before = at(step, c.forward());
        const float* likelihoods = at(step, c.likelihoods());
        HWY_ALIGN float by_label[16 * N];
        clear(earlier);
        for (size_t label = 0; label < labels(); ++label) {
            const V prior = label_weight(step, label);
            V sum = hn::Zero(d);
            for (size_t state = 0, e = label; state < states(); ++state, e += labels()) {
                const V onward = hn::Mul(load(likelihoods, e), load(later, edges[e].to));
                sum = hn::MulAdd(load(before, state), onward, sum);
                hn::Store(hn::MulAdd(onward, prior, load(earlier, state)), d, earlier + state * N);
            }
            hn::Store(sum, d, by_label + label * N);
        }
        normalise(earlier);
        for (size_t bit = 0; bit < bits(); ++bit) {
            V one = hn::Zero(d), zero = one;
            for (size_t label = 0; label < labels(); ++label) {
                V& sum = label >> (bits() - 1 - bit) & 1 ? one : zero;
                sum = hn::MulAdd(load(by_label, label), weight_of(step, label, bit), sum);
            }
            hn::Store(clamp_llr(d, log_ratio(d, one, zero), kRange), d, at(step, 1 + bit));
        }
    }

    const D d{};
    const GeneralTile c;
    const GeneralTrellis& t;
    const unsigned d_period = unsigned(t.sections.size());
};

} // namespace

size_t general_lanes() { return N; }

void sweep_general(const GeneralTile& tile)
{
    if (tile.m == 1 && !tile.prior && tile.trellis->states == 4)
        GeneralSweep<4>(tile).run();
    else if (tile.m == 1 && !tile.prior && tile.trellis->states == 8)
        GeneralSweep<8>(tile).run();
    else
        GeneralSweep<0>(tile).run();
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(general_lanes);
HWY_EXPORT(sweep_general);

void GeneralDemodulator::run(const GeneralTrellis& t, const CpmParams& params, const Segment& in,
                             const float* prior, float gain, int overlap, const SoftOutput& out)
{
    constexpr int64_t widest = 256;
    const auto lanes = int64_t(HWY_DYNAMIC_DISPATCH(general_lanes)());
    const auto period = int64_t(t.sections.size());
    const auto whole_periods = [period](int64_t count) { return ceil_div(count, period) * period; };
    const int64_t m = params.m, sps = params.sps;
    const int64_t size = in.symbols, wanted = in.lead, end = size - in.trail;
    const int64_t begin = wanted - wrap(in.origin.symbol + wanted, int(period));
    const int64_t lead = whole_periods(overlap);
    const int64_t stride =
        whole_periods(ceil_div(end - begin, ceil_div(end - begin, lanes * widest) * lanes));
    const int64_t span = lanes * stride + 2 * lead;

    GeneralTile tile{&t,          size_t(m), size_t(sps), size_t(stride), size_t(stride + 2 * lead),
                     size_t(lead)};
    tile.gain = gain;
    tile.with_evidence = out.evidence != nullptr;
    tile.scratch = grown(d_scratch, tile.scratch_vectors() * lanes);
    for (int64_t first = begin; first < end; first += lanes * stride) {
        tile.start_step = first == 0 && wanted == 0 && in.origin.state ? int(lead) : -1;
        tile.samples = reinterpret_cast<const float*>(
            padded(in.samples, size * sps, (first - lead + t.delay) * sps, span * sps, d_spare));
        tile.prior =
            prior ? padded(prior, size * m, (first - lead) * m, span * m, d_prior) : nullptr;
        HWY_DYNAMIC_DISPATCH(sweep_general)(tile);
        for (int64_t lane = 0, n = first; lane < lanes; ++lane)
            for (int64_t step = lead; step < lead + stride && n < end; ++step, ++n) {
                const float* result = tile.scratch + step * tile.step_vectors() * lanes + lane;
                if (n >= wanted && out.evidence)
                    out.evidence[n - wanted] = result[0];
                for (int64_t bit = 0; n >= wanted && bit < m; ++bit)
                    out.llr[(n - wanted) * m + bit] = result[(1 + bit) * lanes];
            }
    }
}

} // namespace gr::pcpm
#endif
