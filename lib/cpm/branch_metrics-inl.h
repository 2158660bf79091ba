// SPDX-License-Identifier: GPL-3.0-or-later
// From samples to branch likelihoods and back; compiled once for each Highway target.
#if defined(PCPM_BRANCH_METRICS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_BRANCH_METRICS_INL_H
#undef PCPM_BRANCH_METRICS_INL_H
#else
#define PCPM_BRANCH_METRICS_INL_H
#endif

#include "common/vector_math-inl.h"
#include "cpm/demod_kernel.h"
#include "cpm/lanes-inl.h"
#include "cpm/noise_estimate.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

template <class D>
class BranchMetrics
{
    using V = hn::Vec<D>;
    static constexpr size_t N = hn::MaxLanes(D());
    /// In octaves. It keeps a correlation below 2^23, where rounding costs less than one.
    static constexpr float kSampleLimit = 0x1p16f;
    static constexpr int kTabledTilts = 16;

public:
    /// \p mean has room for the tile's samples, and \p work for a vector for each edge.
    HWY_NOINLINE BranchMetrics(const DemodTables& tables, const DemodTile& tile, float* mean,
                               float* work)
        : d_tables(tables), t(*tables.trellis), d_mean(mean), d_work(work), d_tile(tile),
          d_gain(tile.gain * kOctavesPerNat)
    {
        for (size_t lane = 0; lane < N; ++lane) {
            const Sample turn =
                t.phasor[t.rotation(0, tile.first_symbol + 1 + int64_t(lane) * tile.width)];
            d_lane_re[lane] = turn.real();
            d_lane_im[lane] = turn.imag();
        }
        for (int step = 0; step < std::min(2 * t.params.p, kTabledTilts); ++step) {
            const Complex back = untilt(step);
            hn::StoreU(back.re, d, d_untilts[step][0]);
            hn::StoreU(back.im, d, d_untilts[step][1]);
        }
    }

    /// Writes these steps' likelihoods, and for each the log of the factor that divided them.
    HWY_INLINE void compute(int first, int end, float* gamma, float* divided_by) const
    {
        (this->*(d_tile.rough ? computer<true>() : computer<false>()))(first, end, gamma,
                                                                       divided_by);
    }

    /// Writes the step's mean samples under the branches' weights, in lanes.
    HWY_NOINLINE void mean(int step, const float* weight, V total) const
    {
        float* out = d_mean + size_t(step) * 2 * d_sps * N;
        std::fill_n(out, 2 * d_sps * N, 0.0f);
        const int* branch = d_tables.branch_of.data();
        for (int word = 0; word < t.words / 2; ++word) {
            V re[2] = {hn::Zero(d), hn::Zero(d)}, im[2] = {hn::Zero(d), hn::Zero(d)};
            for (const Sample& turn : d_tables.turns)
                for (int side = 0; side < 2; ++side) {
                    V w = hn::Load(d, weight + *branch++ * N);
                    if (d_tables.antipodal)
                        w = hn::Sub(w, hn::Load(d, weight + *branch++ * N));
                    re[side] = hn::MulAdd(w, hn::Set(d, turn.real()), re[side]);
                    im[side] = hn::MulAdd(w, hn::Set(d, turn.imag()), im[side]);
                }
            const V sum_re = hn::Add(re[0], re[1]), sum_im = hn::Add(im[0], im[1]);
            const V gap_re = hn::Sub(re[0], re[1]), gap_im = hn::Sub(im[0], im[1]);
            const Sample* own = &d_tables.waveforms[size_t(word) * d_sps];
            for (int k = 0; k < d_sps; ++k) {
                const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                float* at = out + 2 * k * N;
                hn::Store(hn::NegMulAdd(gap_im, s, hn::MulAdd(sum_re, c, hn::Load(d, at))), d, at);
                hn::Store(hn::MulAdd(gap_re, s, hn::MulAdd(sum_im, c, hn::Load(d, at + N))), d,
                          at + N);
            }
        }
        const Complex turn = tilt(step, hn::Div(hn::Set(d, 1.0f), total));
        for (float* at = out; at < out + 2 * d_sps * N; at += 2 * N) {
            const Complex turned = times({hn::Load(d, at), hn::Load(d, at + N)}, turn);
            hn::Store(turned.re, d, at);
            hn::Store(turned.im, d, at + N);
        }
    }

private:
    struct Complex {
        HWY_INLINE Complex() {} // an implicit one would not be compiled for the target
        HWY_INLINE Complex(V real, V imaginary) : re(real), im(imaginary) {}

        V re, im;
    };

    static HWY_INLINE Complex times(const Complex& a, const Complex& b)
    {
        return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
                hn::MulAdd(a.re, b.im, hn::Mul(a.im, b.re))};
    }

    HWY_INLINE Complex tilt(int step, V scale) const
    {
        const Sample turn = t.phasor[unsigned(step * d_tilt_step) % unsigned(2 * t.params.p)];
        return times(
            {hn::Mul(scale, hn::LoadU(d, d_lane_re)), hn::Mul(scale, hn::LoadU(d, d_lane_im))},
            {hn::Set(d, turn.real()), hn::Set(d, turn.imag())});
    }

    /// With the gain. It has a period of 2 P steps.
    HWY_INLINE Complex untilt(int step) const
    {
        const Complex turn = tilt(step, hn::Set(d, d_gain));
        return {turn.re, hn::Neg(turn.im)};
    }

    /// Erases what is not a number and clips what is huge.
    HWY_INLINE Complex sanitised(const Complex& y) const
    {
        const V limit = hn::Set(d, d_limit);
        const auto usable =
            hn::Lt(hn::Add(hn::Abs(y.re), hn::Abs(y.im)), hn::Set(d, kLargestSample));
        return {hn::IfThenElseZero(usable, hn::Min(hn::Max(y.re, hn::Neg(limit)), limit)),
                hn::IfThenElseZero(usable, hn::Min(hn::Max(y.im, hn::Neg(limit)), limit))};
    }

    template <bool Rough>
    HWY_INLINE auto computer() const
    {
        if constexpr (N > 1 &&
                      HWY_TARGET != HWY_SSE4) { // the others are not worth the time to compile
            const int p = d_sps != 4 ? -1 : d_tables.twins ? t.params.p : 0;
            return p < 0    ? &BranchMetrics::compute_for<0, 0, Rough>
                   : p == 2 ? &BranchMetrics::compute_for<4, 2, Rough>
                   : p == 4 ? &BranchMetrics::compute_for<4, 4, Rough>
                   : p == 8 ? &BranchMetrics::compute_for<4, 8, Rough>
                            : &BranchMetrics::compute_for<4, 0, Rough>;
        } else {
            return &BranchMetrics::compute_for<0, 0, Rough>;
        }
    }

    /// Sps and P are 0 where they are not known at compile time. A known P implies twins.
    template <int Sps, int P, bool Rough>
    HWY_NOINLINE void compute_for(int first, int end, float* HWY_RESTRICT gamma,
                                  float* HWY_RESTRICT divided_by) const
    {
        const size_t floats = 2 * (Sps ? Sps : d_sps), stride = d_tile.width * floats;
        const float* in = reinterpret_cast<const float*>(d_tile.samples) + first * floats;
        for (int step = first; step < end; ++step, in += floats, divided_by += N) {
            fetch_ahead(in, stride, floats, step);
            // The stores are scattered, so the processor would not fetch their lines ahead.
            for (size_t at = 0, size = d_tables.stored_branches * N; d_tile.kept && at < size;
                 at += 64 / sizeof(float))
                __builtin_prefetch(gamma + size + at, 1, 2);
            alignas(64) float lanes[2 * (Sps ? Sps : kMaxSps) * N];
            to_lanes(d, in, stride, floats, lanes);
            hn::Store(compute_step<Sps, P, Rough>(lanes, step, gamma), d, divided_by);
            gamma += d_tables.stored_branches * N;
        }
    }

    /// The processor does not follow a stream for every lane. Where a cache line holds two steps,
    /// odd and even lanes take turns.
    static HWY_INLINE void fetch_ahead(const float* in, size_t stride, size_t floats, int step)
    {
        constexpr size_t line = 64 / sizeof(float);
        const size_t turns = 2 * floats <= line && N > 1 ? 2 : 1;
        const float* lane = in + size_t(step) % turns * stride + std::max(2 * line, floats);
        for (size_t i = 0; i < N / turns; ++i, lane += turns * stride)
            for (size_t at = 0; at < floats; at += line)
                __builtin_prefetch(lane + at);
    }

    template <int Sps, int P, bool Rough>
    HWY_INLINE V compute_step(const float* in, int step, float* HWY_RESTRICT gamma) const
    {
        const int sps = Sps ? Sps : d_sps;
        const bool antipodal = P || d_tables.antipodal, twins = P || d_tables.twins;
        Complex y[Sps ? Sps : kMaxSps];
        V re_energy = hn::Zero(d), im_energy = hn::Zero(d);
        for (int k = 0; k < sps; ++k) {
            y[k] = {hn::Load(d, in + 2 * k * N), hn::Load(d, in + (2 * k + 1) * N)};
            re_energy = hn::MulAdd(y[k].re, y[k].re, re_energy);
            im_energy = hn::MulAdd(y[k].im, y[k].im, im_energy);
        }
        const bool mild =
            hn::AllTrue(d, hn::Lt(hn::Add(re_energy, im_energy), hn::Set(d, d_mild_energy)));
        static_assert(2 * P <= kTabledTilts);
        const auto& tabled = d_untilts[unsigned(step) % (P ? 2 * P : 1)];
        const Complex back =
            P ? Complex(hn::LoadU(d, tabled[0]), hn::LoadU(d, tabled[1])) : untilt(step);
        for (int k = 0; k < sps; ++k)
            y[k] = times(mild ? y[k] : sanitised(y[k]), back);

        const V bias = hn::Set(d, Rough ? kRoughExpBias : kExpBias);
        const int* branch = d_tables.branch_of.data();
        const auto emit = [&](V biased) HWY_ATTR {
            const V likelihood = Rough ? rough_exp2_biased(d, biased) : exp2_biased(d, biased);
            hn::Store(likelihood, d, gamma + branch[0] * N);
            if (antipodal && !twins)
                hn::Store(reciprocal(d, likelihood), d, gamma + branch[1] * N);
            branch += antipodal ? 2 : 1;
        };
        if (mild) {
            correlate<Sps, P>(y, [&](V x) HWY_ATTR { emit(hn::Add(x, bias)); });
            return hn::Zero(d);
        }

        // The best branch is lowered to d_octaves, and those far below it are raised. For
        // antipodal ones this shrinks x and -x alike towards 0, so they stay reciprocal.
        const V sign = antipodal ? hn::SignBit(d) : hn::Zero(d);
        V peak = hn::Set(d, -3e38f), other_peak = peak;
        float* end = d_work;
        correlate<Sps, P>(y, [&](V x) HWY_ATTR {
            hn::Store(x, d, end);
            end += N;
            peak = hn::Max(peak, hn::AndNot(sign, x));
            std::swap(peak, other_peak); // two chains hide the maximum's latency
        });
        V excess = hn::Sub(hn::Max(peak, other_peak), hn::Set(d, d_octaves));
        if (antipodal)
            excess = hn::Max(excess, hn::Zero(d));
        const V lowered = hn::Sub(bias, excess), raised = hn::Add(bias, excess);
        for (const float* at = d_work; at < end; at += N) {
            const V x = hn::Load(d, at);
            emit(
                hn::Max(hn::Add(x, lowered), antipodal ? hn::Min(hn::Add(x, raised), bias) : bias));
        }
        return hn::Mul(excess, hn::Set(d, 1 / kOctavesPerNat));
    }

    /// Hands each correlation, in octaves, to \p take in the order of DemodTables::branch_of. A
    /// word and its complement have conjugate waveforms, so four real sums serve both.
    template <int Sps, int P, class Take>
    HWY_INLINE void correlate(const Complex* y, const Take& take) const
    {
        const int sps = Sps ? Sps : d_sps, phases = P ? P / 2 : int(d_tables.turns.size());
        const Sample* turns = d_tables.turns.data();
        const Sample* own = d_tables.waveforms.data();
        for (int pairs = t.words / 2; pairs > 0; --pairs, own += sps) {
            V rc = hn::Zero(d), is = rc, ic = rc, rs = rc;
            for (int k = 0; k < sps; ++k) {
                const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                rc = hn::MulAdd(y[k].re, c, rc);
                is = hn::MulAdd(y[k].im, s, is);
                ic = hn::MulAdd(y[k].im, c, ic);
                rs = hn::MulAdd(y[k].re, s, rs);
            }
            const Complex word{hn::Add(rc, is), hn::Sub(ic, rs)},
                complement{hn::Sub(rc, is), hn::Add(ic, rs)};
            take(word.re);
            take(complement.re);
            for (int angle = 1; angle < phases; ++angle) {
                const V c = hn::Set(d, turns[angle].real()), s = hn::Set(d, turns[angle].imag());
                const auto along = [&](const Complex& z) HWY_ATTR {
                    return 4 * angle == P ? z.im : hn::MulAdd(z.im, s, hn::Mul(z.re, c));
                };
                take(along(word));
                take(along(complement));
            }
        }
    }

    const D d{};
    const DemodTables& d_tables;
    const Trellis& t;
    const int d_sps = t.params.sps;
    float* const d_mean;
    float* const d_work;
    const DemodTile& d_tile;
    const float d_gain;
    const float d_octaves = d_tile.rough ? kRoughOctaves : kExactOctaves;
    const float d_limit = kSampleLimit / std::max(d_gain, 1e-20f);
    /// By Cauchy-Schwarz, a symbol with less energy has no correlation beyond d_octaves.
    const float d_mild_energy = float(std::pow(d_octaves / std::max(d_gain, 1e-12f), 2) / d_sps);
    const int d_tilt_step = t.rotation(0, 1);
    alignas(64) float d_lane_re[N], d_lane_im[N], d_untilts[kTabledTilts][2][N];
};

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
