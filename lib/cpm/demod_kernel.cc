// SPDX-License-Identifier: GPL-3.0-or-later
// BCJR in the probability domain: a trellis edge costs multiply-adds, and nothing is approximated
// but the range of a float.
#include "cpm/demod_kernel.h"
#include "cpm/noise_estimate.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpm/demod_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

// Every factor has a floor, so alpha * gamma * prior * beta stays within [2^-120, 2^110]: no
// overflow and no slow subnormals. The floors limit LLRs to about 60 ln 2 = 41.
constexpr float kStateSum = 0x1p55f, kStateFloor = 0x1p-5f;
constexpr float kMetricOctaves = 60;
constexpr float kPriorFloor = 0x1p-50f, kPriorLimit = 30;
/// In octaves. It keeps a correlation below 2^24, where rounding costs at most one.
constexpr float kSampleLimit = 0x1p16f;

/// The parts of a sweep that do not depend on M.
template <class D>
class Waveforms
{
    using V = hn::Vec<D>;
    static constexpr size_t N = hn::MaxLanes(D());

public:
    Waveforms(const DemodTables& tables, const DemodTile& tile, float* samples, float* exponents)
        : d_tables(tables), t(*tables.trellis), d_sps(t.params.sps), d_samples(samples),
          d_work(exponents), d_gain(tile.gain * kOctavesPerNat)
    {
        for (size_t lane = 0; lane < N; ++lane) {
            const Sample turn =
                t.phasor[t.rotation(0, tile.first_symbol + int64_t(lane) * tile.width)];
            d_lane_re[lane] = turn.real();
            d_lane_im[lane] = turn.imag();
        }
    }

    /// Writes the step's branch likelihoods, scaled to a largest of 1; returns that scale's log.
    HWY_NOINLINE V metrics(int step, float* HWY_RESTRICT gamma) const
    {
        remove_tilt(step);
        const V peak = d_sps == 4 ? correlate<4>(step) : correlate<0>(step);
        const V floor = hn::Set(d, kExpBias - kMetricOctaves),
                lowered = hn::Sub(hn::Set(d, kExpBias), peak);
        const int* branch = d_tables.branch_of.data();
        const int count = t.words * d_tables.phases;
        const float* HWY_RESTRICT work = d_work;
        const bool antipodal = d_tables.antipodal;
        for (int i = 0; i < count; ++i) {
            const V x = hn::Load(d, work + i * N);
            hn::Store(exp2_biased(d, hn::Max(hn::Add(lowered, x), floor)), d,
                      gamma + *branch++ * N);
            if (antipodal)
                hn::Store(exp2_biased(d, hn::Max(hn::Sub(lowered, x), floor)), d,
                          gamma + *branch++ * N);
        }
        return hn::Mul(peak, hn::Set(d, 1 / kOctavesPerNat));
    }

    /// Overwrites the step's samples with their mean under the branches' weights.
    HWY_NOINLINE void mean(int step, const float* weight, V total) const
    {
        float* out = d_samples + size_t(step) * 2 * d_sps * N;
        std::fill_n(out, 2 * d_sps * N, 0.0f);
        V tilt_re, tilt_im;
        tilt(step, hn::Div(hn::Set(d, 1.0f), total), tilt_re, tilt_im);
        const int* branch = d_tables.branch_of.data();
        for (int word = 0; word < t.words / 2; ++word) {
            V re[2] = {hn::Zero(d), hn::Zero(d)}, im[2] = {hn::Zero(d), hn::Zero(d)};
            for (int v = 0; v < d_tables.phases; ++v)
                for (int side = 0; side < 2; ++side) {
                    V w = hn::Load(d, weight + *branch++ * N);
                    if (d_tables.antipodal)
                        w = hn::Sub(w, hn::Load(d, weight + *branch++ * N));
                    re[side] = hn::MulAdd(w, hn::Set(d, t.phasor[2 * v].real()), re[side]);
                    im[side] = hn::MulAdd(w, hn::Set(d, t.phasor[2 * v].imag()), im[side]);
                }
            const V sum_re = hn::Add(re[0], re[1]), sum_im = hn::Add(im[0], im[1]);
            const V gap_re = hn::Sub(re[0], re[1]), gap_im = hn::Sub(im[0], im[1]);
            const Sample* own = t.waveform(0, word);
            for (int k = 0; k < d_sps; ++k) {
                const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                float* at = out + 2 * k * N;
                hn::Store(hn::NegMulAdd(gap_im, s, hn::MulAdd(sum_re, c, hn::Load(d, at))), d, at);
                hn::Store(hn::MulAdd(gap_re, s, hn::MulAdd(sum_im, c, hn::Load(d, at + N))), d,
                          at + N);
            }
        }
        for (int k = 0; k < d_sps; ++k) {
            float* at = out + 2 * k * N;
            rotate(hn::Load(d, at), hn::Load(d, at + N), tilt_re, tilt_im, at);
        }
    }

private:
    HWY_INLINE void rotate(V re, V im, V c, V s, float* out) const
    {
        hn::Store(hn::NegMulAdd(im, s, hn::Mul(re, c)), d, out);
        hn::Store(hn::MulAdd(re, s, hn::Mul(im, c)), d, out + N);
    }

    HWY_INLINE void tilt(int step, V scale, V& re, V& im) const
    {
        const Sample turn = t.phasor[unsigned(step * d_tilt_step) % unsigned(2 * t.params.p)];
        const V c = hn::Mul(scale, hn::Set(d, turn.real())),
                s = hn::Mul(scale, hn::Set(d, turn.imag()));
        const V lane_re = hn::LoadU(d, d_lane_re), lane_im = hn::LoadU(d, d_lane_im);
        re = hn::NegMulAdd(lane_im, s, hn::Mul(lane_re, c));
        im = hn::MulAdd(lane_re, s, hn::Mul(lane_im, c));
    }

    HWY_INLINE void remove_tilt(int step) const
    {
        V c, s;
        tilt(step, hn::Set(d, d_gain), c, s);
        s = hn::Neg(s);
        const V largest = hn::Set(d, kLargestSample), limit = hn::Set(d, d_limit);
        const auto clip = [&](V x) HWY_ATTR { return hn::Min(hn::Max(x, hn::Neg(limit)), limit); };
        float* at = d_samples + size_t(step) * 2 * d_sps * N;
        for (int k = 0; k < d_sps; ++k, at += 2 * N) {
            const V re = hn::Load(d, at), im = hn::Load(d, at + N);
            const auto usable = hn::Lt(hn::Add(hn::Abs(re), hn::Abs(im)), largest);
            rotate(hn::IfThenElseZero(usable, clip(re)), hn::IfThenElseZero(usable, clip(im)), c, s,
                   at);
        }
    }

    /// A word and its complement have conjugate waveforms, so four real sums serve both.
    template <int Sps>
    HWY_INLINE V correlate(int step) const
    {
        const int sps = Sps ? Sps : d_sps, phases = d_tables.phases, pairs = t.words / 2;
        const float* HWY_RESTRICT y = d_samples + size_t(step) * 2 * sps * N;
        float* HWY_RESTRICT out = d_work;
        const Sample* own = t.waveform(0, 0);
        const Sample* phasor = t.phasor.data();
        // Masking the sign bit makes the peak cover the negated metrics too.
        const V sign = d_tables.antipodal ? hn::SignBit(d) : hn::Zero(d);
        V peak = hn::Set(d, -3e38f);
        for (int word = 0; word < pairs; ++word, own += sps) {
            V rc = hn::Zero(d), is = rc, ic = rc, rs = rc;
            for (int k = 0; k < sps; ++k) {
                const V re = hn::Load(d, y + 2 * k * N), im = hn::Load(d, y + (2 * k + 1) * N);
                const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                rc = hn::MulAdd(re, c, rc);
                is = hn::MulAdd(im, s, is);
                ic = hn::MulAdd(im, c, ic);
                rs = hn::MulAdd(re, s, rs);
            }
            const V re0 = hn::Add(rc, is), re1 = hn::Sub(rc, is);
            V x0 = re0, x1 = re1;
            for (int v = 1;; ++v) {
                hn::Store(x0, d, out);
                hn::Store(x1, d, out + N);
                out += 2 * N;
                peak = hn::Max(peak, hn::Max(hn::AndNot(sign, x0), hn::AndNot(sign, x1)));
                if (v == phases)
                    break;
                const V c = hn::Set(d, phasor[2 * v].real()), s = hn::Set(d, phasor[2 * v].imag());
                x0 = hn::MulAdd(hn::Sub(ic, rs), s, hn::Mul(re0, c));
                x1 = hn::MulAdd(hn::Add(ic, rs), s, hn::Mul(re1, c));
            }
        }
        return peak;
    }

    const D d{};
    const DemodTables& d_tables;
    const Trellis& t;
    const int d_sps;
    float* const d_samples;
    float* const d_work;
    const float d_gain;
    const float d_limit = kSampleLimit / std::max(d_gain, 1e-20f);
    const int d_tilt_step = t.rotation(0, 1);
    float d_lane_re[N], d_lane_im[N];
};

template <class D, int m, bool Prior>
class Sweep
{
    using V = hn::Vec<D>;
    static constexpr size_t N = hn::MaxLanes(D());
    static constexpr int M = 1 << m;

public:
    Sweep(const DemodTables& tables, const DemodTile& tile)
        : d_tables(tables), d_tile(tile), d_states(tables.trellis->states),
          d_at(*tables.trellis, tile),
          d_waveforms(tables, tile, scratch(d_at.samples), scratch(d_at.exponents))
    {
    }

    void run()
    {
        const size_t floats = 2 * d_tables.trellis->params.sps, width = d_tile.width,
                     steps = d_tile.steps();
        if (d_tile.samples)
            to_lanes(d, reinterpret_cast<const float*>(d_tile.samples), width * floats,
                     steps * floats, scratch(d_at.samples));
        if (Prior)
            to_lanes(d, d_tile.prior, width * m, steps * m, scratch(d_at.prior));
        forward();
        backward();
        from_lanes(d, scratch(d_at.llr), width * m, d_tile.llr);
        if (d_tile.evidence)
            from_lanes(d, scratch(d_at.evidence), width, d_tile.evidence);
        if (d_tile.mean)
            from_lanes(d, scratch(d_at.samples + d_tile.overlap * floats), width * floats,
                       reinterpret_cast<float*>(d_tile.mean));
    }

private:
    float* scratch(size_t vectors) const { return d_tile.scratch + vectors * N; }
    float* gamma(int step) const { return d_tile.metrics + size_t(step) * d_states * M * N; }
    /// The run-in alternates between the first two slots and ends in slot 0.
    float* alpha(int step) const
    {
        const int slot = step - d_tile.overlap;
        return scratch(d_at.alpha + size_t(slot < 0 ? slot & 1 : slot) * d_states);
    }

    /// Relative probabilities of a bit's two values and of the M labels.
    HWY_INLINE void load_prior(int step, V (&bit)[m][2], V (&label)[M]) const
    {
        for (int j = 0; j < m; ++j) {
            const V llr =
                clamp_llr(d, hn::Load(d, scratch(d_at.prior + step * m + j)), kPriorLimit);
            const V one = hn::Set(d, 1.0f);
            const V less = exp_minus_abs(d, llr);
            const auto favours_one = hn::Gt(llr, hn::Zero(d));
            bit[j][0] = hn::IfThenElse(favours_one, less, one);
            bit[j][1] = hn::IfThenElse(favours_one, one, less);
        }
        for (int l = 0; l < M; ++l)
            label[l] = label_prior(bit, l, -1);
    }

    HWY_INLINE V label_prior(const V (&bit)[m][2], int label, int without) const
    {
        V product = hn::Set(d, 1.0f);
        for (int j = 0, factors = 0; j < m; ++j) {
            if (j == without)
                continue;
            const V factor = bit[j][label >> (m - 1 - j) & 1];
            product =
                factors++ ? hn::Max(hn::Mul(product, factor), hn::Set(d, kPriorFloor)) : factor;
        }
        return product;
    }

    HWY_INLINE void normalise(float* metrics, V sum) const
    {
        const V scale = hn::Div(hn::Set(d, kStateSum), sum), floor = hn::Set(d, kStateFloor);
        for (int s = 0, states = d_states; s < states; ++s)
            hn::Store(hn::Max(hn::Mul(hn::Load(d, metrics + s * N), scale), floor), d,
                      metrics + s * N);
    }

    HWY_NOINLINE void forward() const
    {
        const int overlap = d_tile.overlap, states = d_states;
        std::fill_n(alpha(0), states * N, kStateSum / states);
        for (int step = 0; step < overlap + d_tile.width; ++step) {
            float* HWY_RESTRICT now = alpha(step);
            float* HWY_RESTRICT then = alpha(step + 1);
            if (step == overlap && d_tile.start_state >= 0)
                for (int s = 0; s < states; ++s)
                    now[s * N] = s == d_tile.start_state ? kStateSum : kStateFloor;
            const V peak = d_tile.samples ? d_waveforms.metrics(step, gamma(step)) : hn::Zero(d);
            V bit[m][2], prior[M];
            if (Prior)
                load_prior(step, bit, prior);
            const float* g = gamma(step);
            const int* incoming = d_tables.incoming.data();
            V sum = hn::Zero(d);
            for (int s = 0; s < states; ++s, incoming += M) {
                V total = hn::Zero(d);
                for (int i = 0; i < M; ++i) {
                    const size_t branch = incoming[i];
                    V weight = hn::Load(d, g + branch * N);
                    if (Prior)
                        weight = hn::Mul(weight, prior[branch % M]);
                    total = hn::MulAdd(hn::Load(d, now + branch / M * N), weight, total);
                }
                hn::Store(total, d, then + s * N);
                sum = hn::Add(sum, total);
            }
            normalise(then, sum);
            if (d_tile.evidence && step >= overlap)
                hn::Store(hn::Add(peak, log_ratio(d, sum, hn::Set(d, kStateSum * M))), d,
                          scratch(d_at.evidence + step - overlap));
        }
    }

    HWY_NOINLINE void backward() const
    {
        float* then = scratch(d_at.beta);
        float* now = then + d_states * N;
        std::fill_n(then, d_states * N, kStateSum / d_states);
        for (int step = d_tile.steps() - 1; step >= d_tile.overlap; --step, std::swap(now, then)) {
            if (step < d_tile.overlap + d_tile.width) {
                backward_step<true>(step, then, now);
                continue;
            }
            if (d_tile.samples)
                d_waveforms.metrics(step, gamma(step));
            backward_step<false>(step, then, now);
        }
    }

    template <bool Output>
    HWY_INLINE void backward_step(int step, const float* HWY_RESTRICT then,
                                  float* HWY_RESTRICT now) const
    {
        V bit[m][2], prior[M], label[M];
        if (Prior)
            load_prior(step, bit, prior);
        for (int l = 0; l < M; ++l)
            label[l] = hn::Zero(d);
        const float* g = gamma(step);
        const float* a = Output ? alpha(step) : nullptr;
        const int* next = d_tables.next.data();
        V sum = hn::Zero(d);
        for (int s = 0, states = d_states; s < states; ++s, next += M, g += M * N) {
            V total = hn::Zero(d);
            for (int l = 0; l < M; ++l) {
                const V path = hn::Mul(hn::Load(d, g + l * N), hn::Load(d, then + next[l] * N));
                total = Prior ? hn::MulAdd(path, prior[l], total) : l ? hn::Add(total, path) : path;
                if (Output)
                    label[l] = hn::MulAdd(hn::Load(d, a + s * N), path, label[l]);
            }
            hn::Store(total, d, now + s * N);
            sum = hn::Add(sum, total);
        }
        normalise(now, sum);
        if (!Output)
            return;
#pragma GCC unroll 4
        for (int j = 0; j < m; ++j) {
            V side[2] = {hn::Zero(d), hn::Zero(d)};
#pragma GCC unroll 16
            for (int l = 0; l < M; ++l) {
                V& into = side[l >> (m - 1 - j) & 1];
                into = Prior ? hn::MulAdd(label[l], label_prior(bit, l, j), into)
                             : hn::Add(into, label[l]);
            }
            hn::Store(log_ratio(d, side[1], side[0]), d,
                      scratch(d_at.llr + (step - d_tile.overlap) * m + j));
        }
        if (d_tile.mean)
            mean_waveform(step, then);
    }

    HWY_NOINLINE void mean_waveform(int step, const float* beta) const
    {
        V bit[m][2], prior[M];
        if (Prior)
            load_prior(step, bit, prior);
        float* weight = scratch(d_at.exponents);
        const float *a = alpha(step), *g = gamma(step);
        const int* next = d_tables.next.data();
        V total = hn::Zero(d);
        for (size_t branch = 0, edges = d_states * M; branch < edges; ++branch) {
            V w = hn::Mul(hn::Load(d, a + branch / M * N), hn::Load(d, g + branch * N));
            w = hn::Mul(w, hn::Load(d, beta + next[branch] * N));
            if (Prior)
                w = hn::Mul(w, prior[branch % M]);
            hn::Store(w, d, weight + branch * N);
            total = hn::Add(total, w);
        }
        d_waveforms.mean(step, weight, total);
    }

    const D d{};
    const DemodTables& d_tables;
    const DemodTile& d_tile;
    const int d_states;
    const DemodScratch d_at;
    const Waveforms<D> d_waveforms;
};

template <class D, int m>
void sweep(const DemodTables& tables, const DemodTile& tile)
{
    if (tile.prior)
        Sweep<D, m, true>(tables, tile).run();
    else
        Sweep<D, m, false>(tables, tile).run();
}

template <class D>
DemodKernel kernel_for(int m)
{
    constexpr decltype(DemodKernel::sweep) sweeps[] = {sweep<D, 1>, sweep<D, 2>, sweep<D, 3>,
                                                       sweep<D, 4>};
    return {int(hn::MaxLanes(D())), sweeps[m - 1]};
}

} // namespace

DemodKernel select_demod_kernel(int m, bool wide)
{
    return wide ? kernel_for<hn::CappedTag<float, 16>>(m) : kernel_for<hn::CappedTag<float, 1>>(m);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(select_demod_kernel);

DemodKernel demod_kernel(const Trellis& trellis)
{
    return HWY_DYNAMIC_DISPATCH(select_demod_kernel)(trellis.params.m, trellis.edges <= 4096);
}

DemodTables::DemodTables(const Trellis& t)
    : trellis(&t), phases(t.params.p % 2 ? t.params.p : t.params.p / 2),
      antipodal(t.params.p % 2 == 0), next(t.edges), incoming(t.edges)
{
    const auto branch = [&t](int edge) { return edge - edge % t.M + t.label[edge]; };
    for (int pair = 0; pair < t.words / 2; ++pair)
        for (int v = 0; v < phases; ++v)
            for (int word : {pair, t.words - 1 - pair}) {
                branch_of.push_back(branch(v * t.words + word));
                if (antipodal)
                    branch_of.push_back(branch((v + phases) * t.words + word));
            }
    std::vector<int> entered(t.states);
    for (int edge = 0; edge < t.edges; ++edge) {
        const int state = t.next_state(edge);
        next[branch(edge)] = state;
        incoming[state * t.M + entered[state]++] = branch(edge);
    }
}

} // namespace gr::pcpm
#endif
