// SPDX-License-Identifier: GPL-3.0-or-later
// From samples to branch likelihoods; compiled once for each Highway target.
#if defined(PCPM_BRANCH_METRICS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_BRANCH_METRICS_INL_H
#undef PCPM_BRANCH_METRICS_INL_H
#else
#define PCPM_BRANCH_METRICS_INL_H
#endif

#include "common/vector_math-inl.h"
#include "cpm/lanes-inl.h"
#include "cpm/noise_estimate.h"
#include "cpm/tilt-inl.h"

#include <algorithm>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

template <class D>
class BranchMetrics
{
    using V = hn::Vec<D>;
    using Complex = LaneComplex<D>;
    static constexpr size_t N = hn::MaxLanes(D());
    /// In octaves. It keeps a correlation below 2^23, where rounding costs less than one.
    static constexpr float kSampleLimit = 0x1p16f;
    static constexpr int kTabledTilts = 16;
    static constexpr float kKnownLikelihood = 0x1p60f;

public:
    HWY_NOINLINE BranchMetrics(const DemodTables& tables, const DemodTile& tile,
                               const DemodScratch& at)
        : d_tables(tables), t(*tables.trellis), d_tilt(tables, tile),
          d_samples(tile.scratch + at.samples * N), d_partial(tile.scratch + at.partial * N),
          d_words(tile.scratch + at.words * N), d_work(tile.scratch + at.work * N), d_tile(tile),
          d_gain(tile.gain * kOctavesPerNat)
    {
        for (int step = 0; step < std::min(2 * t.params.p, kTabledTilts); ++step) {
            const Complex back = untilt(step);
            hn::StoreU(back.re, d, d_untilts[step][0]);
            hn::StoreU(back.im, d, d_untilts[step][1]);
        }
    }

    /// Reads all but the last symbol under this step's filters.
    HWY_NOINLINE void start_at(int step)
    {
        d_mild_from = step;
        std::fill_n(d_partial, size_t(t.words) * 2 * (d_span - 1) * N, 0.0f);
        Complex y[kMaxSps];
        for (int symbol = step; symbol < step + d_span - 1; ++symbol) {
            read<0>(symbol, symbol + 1);
            for (int k = 0; k < d_sps; ++k)
                y[k] = Complex(d_samples + 2 * k * N);
            filter<0, 0>(y, [](int, const Complex&, const Complex&) {});
        }
    }

    /// Writes the next steps' likelihoods, at most DemodScratch::kBatch, and for each the log of
    /// the factor that divided them.
    HWY_INLINE void compute(int first, int end, float* gamma, float* divided_by)
    {
        (this->*(d_tile.rough ? computer<true>() : computer<false>()))(first, end, gamma,
                                                                       divided_by);
        for (int step = first; d_tile.known && step < end; ++step)
            pin(d_tile.known + step * N,
                gamma + size_t(step - first) * d_tables.stored_branches * N);
    }

private:
    /// With the gain. It has a period of 2 P steps.
    HWY_INLINE Complex untilt(int step) const
    {
        const Complex turn = d_tilt.after(step, hn::Set(d, d_gain));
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

    /// In the lanes that have a \p known branch, all others become far less likely.
    HWY_INLINE void pin(const int* known, float* gamma) const
    {
        const hn::RebindToSigned<D> di;
        if (hn::AllTrue(di, hn::Lt(hn::LoadU(di, known), hn::Zero(di))))
            return;
        const size_t stored = d_tables.stored_branches;
        for (size_t lane = 0; lane < N; ++lane) {
            if (known[lane] < 0)
                continue;
            for (size_t branch = 0; branch < stored; ++branch)
                gamma[branch * N + lane] = 1;
            if (const size_t branch = known[lane]; branch < stored) {
                gamma[branch * N + lane] = kKnownLikelihood;
            } else {
                const size_t row = (branch - stored) / t.M;
                const int label = d_tables.twin_label[row - row % t.M + branch % t.M];
                gamma[(row * t.M + label) * N + lane] = 1 / kKnownLikelihood;
            }
        }
    }

    template <bool Rough>
    HWY_INLINE auto computer() const
    {
        // The others are not worth the time to compile.
        if constexpr (N > 1 && HWY_TARGET != HWY_SSE4) {
            if (d_sps == 4 && d_span == 1)
                return computer_for_four_samples<1, true, Rough>();
            if (d_sps == 4 && d_span == 2 && Rough)
                return d_tables.twins ? computer_for_four_samples<2, true, true>()
                                      : computer_for_four_samples<2, false, true>();
            if (d_sps == 4 && Rough)
                return computer_for_four_samples<0, false, true>();
        }
        return &BranchMetrics::compute_for<0, 0, 0, false, Rough>;
    }

    template <int Span, bool Twins, bool Rough>
    HWY_INLINE auto computer_for_four_samples() const
    {
        const int p = Twins == d_tables.twins ? t.params.p : 0;
        return p == 4   ? &BranchMetrics::compute_for<4, 4, Span, Twins, Rough>
               : p == 8 ? &BranchMetrics::compute_for<4, 8, Span, Twins, Rough>
                        : &BranchMetrics::compute_for<4, 0, Span, false, Rough>;
    }

    /// Sps, P and the filters' Span in symbols are 0 where they are not known at compile time.
    /// Twins counts only with a known P, and filters of a known Span have no bias.
    template <int Sps, int P, int Span, bool Twins, bool Rough>
    HWY_NOINLINE HWY_FLATTEN void compute_for(int first, int end, float* HWY_RESTRICT gamma,
                                              float* HWY_RESTRICT divided_by)
    {
        const size_t size = d_tables.stored_branches * N;
        const int sps = Sps ? Sps : d_sps;
        read<Sps>(first + d_span - 1, end + d_span - 1);
        const float* samples = d_samples;
        for (int step = first; step < end; ++step, gamma += size, divided_by += N) {
            Complex y[Sps ? Sps : kMaxSps];
            for (int k = 0; k < sps; ++k, samples += 2 * N)
                y[k] = Complex(samples);
            // The stores are scattered, so the processor would not fetch their lines ahead.
            for (size_t at = 0; d_tile.kept && at < size; at += 64 / sizeof(float))
                __builtin_prefetch(gamma + size + at, 1, 2);
            hn::Store(compute_step<Sps, P, Span, Twins, Rough>(step, y, gamma), d, divided_by);
        }
    }

    /// Puts these symbols of each window into d_samples. In a loop of its own, since the chain from
    /// a sample to a likelihood is longer than the processor can look ahead.
    template <int Sps>
    HWY_INLINE void read(int first, int end)
    {
        const size_t floats = 2 * (Sps ? Sps : d_sps), stride = d_tile.width * floats;
        const float* in = reinterpret_cast<const float*>(d_tile.samples) + first * floats;
        const V most = hn::Set(d, d_mild_energy);
        auto mild = hn::Eq(most, most);
        float* HWY_RESTRICT y = d_samples;
        for (int symbol = first; symbol < end; ++symbol, in += floats, y += floats * N) {
            fetch_ahead(in, stride, floats, symbol);
            to_lanes(d, in, stride, floats, y);
            V re_energy = hn::Zero(d), im_energy = hn::Zero(d);
            for (size_t k = 0; k < floats; k += 2) {
                const Complex sample = Complex(y + k * N);
                re_energy = hn::MulAdd(sample.re, sample.re, re_energy);
                im_energy = hn::MulAdd(sample.im, sample.im, im_energy);
            }
            mild = hn::And(mild, hn::Lt(hn::Add(re_energy, im_energy), most));
        }
        if (hn::AllTrue(d, mild))
            return;
        d_mild_from = end;
        for (float* at = d_samples; at < y; at += 2 * N)
            sanitised(Complex(at)).store(at);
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

    template <int Sps, int P, int Span, bool Twins, bool Rough>
    HWY_INLINE V compute_step(int step, Complex* y, float* HWY_RESTRICT gamma) const
    {
        const bool twins = P ? Twins : d_tables.twins;
        const auto& tabled = d_untilts[unsigned(step) % (P ? 2 * P : 1)];
        static_assert(2 * P <= kTabledTilts);
        const Complex back =
            P ? Complex(hn::LoadU(d, tabled[0]), hn::LoadU(d, tabled[1])) : untilt(step);
        for (int k = 0; Span == 1 && k < (Sps ? Sps : d_sps); ++k)
            y[k] = y[k].times(back);
        const auto filtered = [&](const auto& take) HWY_ATTR {
            filter<Sps, Span>(y, [&](int pair, const Complex& word, const Complex& complement)
                                     HWY_ATTR {
                                         take(pair, Span == 1 ? word : word.times(back),
                                              Span == 1 ? complement : complement.times(back));
                                     });
        };

        const V bias = hn::Set(d, Rough ? kRoughExpBias : kExpBias);
        const int* branch = d_tables.branch_of.data();
        const auto emit = [&](V biased) HWY_ATTR {
            hn::Store(Rough ? rough_exp2_biased(d, biased) : exp2_biased(d, biased), d,
                      gamma + *branch * N);
            branch += twins ? 2 : 1;
        };
        if (step >= d_mild_from) {
            metrics<P, Span>(filtered, twins, bias, emit);
            return hn::Zero(d);
        }

        // For long filters that bound is loose, and the correlations themselves are few.
        const auto stored = [&](const auto& take) HWY_ATTR {
            if (Span == 1)
                return filtered(take);
            const float* z = d_words;
            for (int pair = 0, pairs = t.words / 2; pair < pairs; ++pair, z += 4 * N)
                take(pair, Complex(z), Complex(z + 2 * N));
        };
        if (Span != 1) {
            V most = hn::Zero(d);
            float* z = d_words;
            filtered([&](int, const Complex& word, const Complex& complement) HWY_ATTR {
                word.store(z);
                complement.store(z + 2 * N);
                z += 4 * N;
                most = hn::Max(most, hn::Max(word.power(), complement.power()));
            });
            if (hn::AllTrue(d, hn::Lt(most, hn::Set(d, d_room * d_room)))) {
                metrics<P, Span>(stored, twins, bias, emit);
                return hn::Zero(d);
            }
        }

        // The best branch is lowered to d_octaves, and those far below it are raised. For twins
        // this shrinks x and -x alike towards 0, so they stay reciprocal.
        const V sign = twins ? hn::SignBit(d) : hn::Zero(d);
        V peak = hn::Set(d, -3e38f), other_peak = peak;
        float* end = d_work;
        metrics<P, Span>(stored, twins, hn::Zero(d), [&](V x) HWY_ATTR {
            hn::Store(x, d, end);
            end += N;
            peak = hn::Max(peak, hn::AndNot(sign, x));
            std::swap(peak, other_peak); // two chains hide the maximum's latency
        });
        V excess = hn::Sub(hn::Max(peak, other_peak), hn::Set(d, d_octaves));
        if (twins)
            excess = hn::Max(excess, hn::Zero(d));
        const V lowered = hn::Sub(bias, excess), raised = hn::Add(bias, excess);
        for (const float* at = d_work; at < end; at += N) {
            const V x = hn::Load(d, at);
            emit(hn::Max(hn::Add(x, lowered), twins ? hn::Min(hn::Add(x, raised), bias) : bias));
        }
        return hn::Mul(excess, hn::Set(d, 1 / kOctavesPerNat));
    }

    /// Hands \p take each word's correlation and its complement's, of the step whose filters end
    /// with \p y. The two have conjugate filters, so four real sums serve both. The steps that end
    /// later get their share of \p y too.
    template <int Sps, int Span, class Take>
    HWY_INLINE void filter(const Complex* y, const Take& take) const
    {
        const int sps = Sps ? Sps : d_sps, span = Span ? Span : d_span, pairs = t.words / 2;
        const Sample* taps = d_tables.filters.taps.data();
        float* HWY_RESTRICT partial = d_partial;
        for (int pair = 0; pair < pairs;
             ++pair, taps += span * sps, partial += 4 * (span - 1) * N) {
            V sums[4];
            const auto add_symbol = [&](int symbol) HWY_ATTR {
                for (int i = 0; i < 4; ++i)
                    sums[i] =
                        symbol ? hn::Load(d, partial + (4 * (symbol - 1) + i) * N) : hn::Zero(d);
                const Sample* own = taps + symbol * sps;
                for (int k = 0; k < sps; ++k) {
                    const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                    sums[0] = hn::MulAdd(y[k].re, c, sums[0]);
                    sums[1] = hn::MulAdd(y[k].im, s, sums[1]);
                    sums[2] = hn::MulAdd(y[k].im, c, sums[2]);
                    sums[3] = hn::MulAdd(y[k].re, s, sums[3]);
                }
            };
            const auto keep = [&](int symbol) HWY_ATTR {
                add_symbol(symbol);
                for (int i = 0; i < 4; ++i)
                    hn::Store(sums[i], d, partial + (4 * symbol + i) * N);
            };
            add_symbol(span - 1);
            take(pair, Complex(hn::Add(sums[0], sums[1]), hn::Sub(sums[2], sums[3])),
                 Complex(hn::Sub(sums[0], sums[1]), hn::Add(sums[2], sums[3])));
            for (int symbol = span - 2; symbol > 0; --symbol)
                keep(symbol);
            if (span > 1)
                keep(0);
        }
    }

    /// Hands each stored branch's metric, in octaves and plus \p offset, to \p take in the order of
    /// DemodTables::branch_of. \p correlations gives those of the words.
    template <int P, int Span, class Correlations, class Take>
    HWY_INLINE void metrics(const Correlations& correlations, bool twins, V offset,
                            const Take& take) const
    {
        const int phases = P ? P / 2 : int(d_tables.turns.size());
        const bool negatives = (P || d_tables.antipodal) && !twins;
        const Sample* turns = d_tables.turns.data();
        const float *biases = d_tables.bias.data(), bias_gain = d_gain * d_tile.amplitude;
        correlations([&](int pair, const Complex& word, const Complex& complement) HWY_ATTR {
            const V bias = Span == 0 && !twins
                               ? hn::Add(hn::Set(d, biases[pair] * bias_gain), offset)
                               : offset;
            const auto take_both = [&](V x) HWY_ATTR {
                take(hn::Add(bias, x));
                if (negatives)
                    take(hn::Sub(bias, x));
            };
            take_both(word.re);
            take_both(complement.re);
            for (int angle = 1; angle < phases; ++angle) {
                const V c = hn::Set(d, turns[angle].real()), s = hn::Set(d, turns[angle].imag());
                const auto along = [&](const Complex& z) HWY_ATTR {
                    return 4 * angle == P ? z.im : hn::MulAdd(z.im, s, hn::Mul(z.re, c));
                };
                take_both(along(word));
                take_both(along(complement));
            }
        });
    }

    const D d{};
    const DemodTables& d_tables;
    const Trellis& t;
    const int d_sps = t.params.sps;
    const int d_span = d_tables.filters.symbols;
    const Tilt<D> d_tilt;
    float* const d_samples;
    float* const d_partial; // by pair of words and symbol: the filters' four sums up to there
    float* const d_words;
    float* const d_work;
    const DemodTile& d_tile;
    const float d_gain;
    const float d_octaves = d_tile.rough ? kRoughOctaves : kExactOctaves;
    const float d_limit = kSampleLimit / std::max(d_gain, 1e-20f);
    /// Octaves that the biases leave for a correlation.
    const float d_room = std::max(d_octaves - d_gain * d_tile.amplitude * d_tables.most_bias, 0.0f);
    /// By Cauchy-Schwarz, symbols with less energy need no more than that.
    const float d_mild_energy =
        float(std::pow(d_room / std::max(d_gain * d_tables.most_response, 1e-12f), 2));
    int d_mild_from = 0; // the step from which the filters cover only such symbols
    alignas(64) float d_untilts[kTabledTilts][2][N];
};

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
