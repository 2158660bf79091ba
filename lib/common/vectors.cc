// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/vectors.h"
#include "common/numeric.h"

#include <algorithm>
#include <cmath>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/vectors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

using Complex = std::complex<float>;
using Wide = hn::CappedTag<float, 16>;
using Single = hn::CappedTag<float, 1>;

#if HWY_TARGET != HWY_SCALAR
/// Of complex values whose parts come in turn.
template <class D>
HWY_INLINE Complex sum_of_pairs(D, hn::Vec<D> values)
{
    if constexpr (hn::MaxLanes(D()) == 2) {
        Complex sum;
        hn::StoreU(values, D(), reinterpret_cast<float*>(&sum));
        return sum;
    } else {
        const hn::Half<D> half;
        return sum_of_pairs(half,
                            hn::Add(hn::LowerHalf(half, values), hn::UpperHalf(half, values)));
    }
}
#endif

HWY_INLINE Complex weighted_floats(const float* x, const float* w, size_t count)
{
    const Wide d;
    const size_t N = hn::Lanes(d);
    auto first = hn::Zero(d), second = first;
    size_t i = 0;
    for (; i + 2 * N <= count; i += 2 * N) {
        first = hn::MulAdd(hn::LoadU(d, x + i), hn::LoadU(d, w + i), first);
        second = hn::MulAdd(hn::LoadU(d, x + i + N), hn::LoadU(d, w + i + N), second);
    }
#if HWY_TARGET == HWY_SCALAR
    Complex sum{hn::GetLane(first), hn::GetLane(second)};
#else
    if (i + N <= count) {
        first = hn::MulAdd(hn::LoadU(d, x + i), hn::LoadU(d, w + i), first);
        i += N;
    }
    Complex sum = sum_of_pairs(d, hn::Add(first, second));
#endif
    for (; i < count; i += 2)
        sum += Complex(x[i], x[i + 1]) * w[i];
    return sum;
}

void weigh_all(const WeightedSpan* spans, size_t length, size_t count, Complex* out)
{
    for (size_t i = 0; i < count; ++i)
        out[i] = weighted_floats(reinterpret_cast<const float*>(spans[i].samples), spans[i].doubled,
                                 2 * length);
}

#if HWY_TARGET != HWY_SCALAR
/// A sum of x conj(y), for samples whose real and imaginary parts come in turn.
struct Products {
    using V = hn::Vec<Wide>;
    HWY_INLINE Products() : same(hn::Zero(Wide())), crossed(same) {}

    HWY_INLINE void add(V x, const float* y)
    {
        const V other = hn::LoadU(Wide(), y);
        same = hn::MulAdd(x, other, same);
        crossed = hn::MulAdd(hn::Reverse2(Wide(), x), other, crossed);
    }
    HWY_INLINE Complex total() const
    {
        // One reduction for both: the real parts in the even lanes, the imaginary in the odd ones
        const V parts = hn::OddEven(hn::Sub(hn::Reverse2(Wide(), crossed), crossed),
                                    hn::Add(same, hn::Reverse2(Wide(), same)));
        return sum_of_pairs(Wide(), parts);
    }

    V same, crossed;
};

/// Calls \p take with each vector of \p a and its place. The last overlaps the one before, and has
/// zeros there; there must be one whole.
template <class Take>
HWY_INLINE void for_vectors(const float* a, size_t floats, const Take& take)
{
    const Wide d;
    const size_t last = floats - hn::Lanes(d);
    size_t i = 0;
    for (; i < last; i += hn::Lanes(d))
        take(hn::LoadU(d, a + i), i);
    take(hn::IfThenZeroElse(hn::FirstN(d, i - last), hn::LoadU(d, a + last)), last);
}
#endif

Complex inner_floats(const float* a, const float* b, size_t count)
{
#if HWY_TARGET != HWY_SCALAR
    if (2 * count >= hn::Lanes(Wide())) {
        constexpr size_t N = hn::MaxLanes(Wide());
        Products sum, other; // two, since each waits for its own results
        size_t done = 0;
        for (; done + 3 * N <= 2 * count; done += 2 * N) {
            sum.add(hn::LoadU(Wide(), a + done), b + done);
            other.add(hn::LoadU(Wide(), a + done + N), b + done + N);
        }
        for_vectors(a + done, 2 * count - done,
                    [&](Products::V x, size_t at) HWY_ATTR { sum.add(x, b + done + at); });
        sum.same = hn::Add(sum.same, other.same);
        sum.crossed = hn::Add(sum.crossed, other.crossed);
        return sum.total();
    }
#endif
    Complex sum;
    for (size_t i = 0; i < 2 * count; i += 2)
        sum += multiply_conjugate(Complex(a[i], a[i + 1]), Complex(b[i], b[i + 1]));
    return sum;
}

void cell_floats(const float* x, size_t size, size_t count, float* out)
{
    const hn::CappedTag<float, 8> d;
    for (const float* end = out + count; out < end; ++out) {
        auto sum = hn::Zero(d);
        for (const float* next = x + size; x < next; x += hn::Lanes(d))
            sum = hn::MulAdd(hn::LoadU(d, x), hn::LoadU(d, x), sum);
        *out = hn::GetLane(hn::SumOfLanes(d, sum));
    }
}

void lagged_floats(const float* a, const float* b, size_t count, size_t step, size_t lags,
                   Complex* sums)
{
    size_t lag = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; lag + 4 <= lags && 2 * count >= hn::Lanes(Wide()); lag += 4) {
        Products first, second, third, fourth; // an array would be kept in memory
        for_vectors(a, 2 * count, [&](Products::V x, size_t at) HWY_ATTR {
            const float* y = b + at - 2 * lag * step;
            first.add(x, y);
            second.add(x, y - 2 * step);
            third.add(x, y - 4 * step);
            fourth.add(x, y - 6 * step);
        });
        sums[lag] = first.total();
        sums[lag + 1] = second.total();
        sums[lag + 2] = third.total();
        sums[lag + 3] = fourth.total();
    }
#endif
    for (; lag < lags; ++lag)
        sums[lag] = inner_floats(a, b - 2 * lag * step, count);
}

/// The compiler vectorises these three for each target.
void multiply_all(const Complex* a, const Complex* b, float scale, size_t count,
                  Complex* HWY_RESTRICT out)
{
    for (size_t i = 0; i < count; ++i)
        out[i] = times(a[i], b[i]) * scale;
}

void multiply_back(const Complex* a, const Complex* b, float scale, size_t count,
                   Complex* HWY_RESTRICT out)
{
    for (size_t i = 0; i < count; ++i)
        out[i] = multiply_conjugate(a[i], b[i]) * scale;
}

void add_all(const Complex* in, Complex gain, size_t count, Complex* HWY_RESTRICT out)
{
    for (size_t i = 0; i < count; ++i)
        out[i] += times(in[i], gain);
}

template <class D>
size_t best_from(D d, size_t i, const float* x, const float* scale, size_t count, float tag,
                 float* best, float* tags)
{
    auto re = hn::Zero(d), im = re;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        hn::LoadInterleaved2(d, x + 2 * i, re, im);
        const auto power = hn::Mul(hn::MulAdd(re, re, hn::Mul(im, im)), hn::LoadU(d, scale + i));
        const auto before = hn::LoadU(d, best + i);
        const auto better = hn::Gt(power, before);
        hn::StoreU(hn::IfThenElse(better, power, before), d, best + i);
        hn::StoreU(hn::IfThenElse(better, hn::Set(d, tag), hn::LoadU(d, tags + i)), d, tags + i);
    }
    return i;
}

void best_floats(const float* x, const float* scale, size_t count, float tag, float* best,
                 float* tags)
{
    const size_t done = best_from(Wide(), 0, x, scale, count, tag, best, tags);
    best_from(Single(), done, x, scale, count, tag, best, tags);
}

template <class D>
size_t rotate_from(D d, size_t i, const float* in, const float* turns, size_t count, float* out)
{
    auto c = hn::Zero(d), s = c, re = c, im = c;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        const auto angle = hn::LoadU(d, turns + i);
        cos_sin(d, hn::Sub(angle, hn::Round(angle)), c, s);
        hn::LoadInterleaved2(d, in + 2 * i, re, im);
        hn::StoreInterleaved2(hn::NegMulAdd(im, s, hn::Mul(re, c)),
                              hn::MulAdd(re, s, hn::Mul(im, c)), d, out + 2 * i);
    }
    return i;
}

template <size_t Vectors, class D>
size_t convolve_from(D d, size_t i, const float* in, const float* taps, size_t tap_count,
                     size_t count, float* out)
{
    constexpr size_t N = hn::MaxLanes(D());
    for (; i + Vectors * N <= count; i += Vectors * N) {
        hn::Vec<D> sums[Vectors];
        for (auto& sum : sums)
            sum = hn::Zero(d);
        for (size_t k = 0; k < tap_count; ++k)
            for (size_t v = 0; v < Vectors; ++v)
                sums[v] =
                    hn::MulAdd(hn::LoadU(d, in + i + v * N + 2 * k), hn::Set(d, taps[k]), sums[v]);
        for (size_t v = 0; v < Vectors; ++v)
            hn::StoreU(sums[v], d, out + i + v * N);
    }
    return i;
}

void convolve_floats(const float* in, const float* taps, size_t tap_count, size_t count, float* out)
{
    size_t done = convolve_from<6>(Wide(), 0, in, taps, tap_count, count, out);
    done = convolve_from<1>(Wide(), done, in, taps, tap_count, count, out);
    convolve_from<1>(Single(), done, in, taps, tap_count, count, out);
}

template <class D>
size_t angles_from(D d, size_t i, const float* in, size_t count, float* out)
{
    auto re = hn::Zero(d), im = re;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        hn::LoadInterleaved2(d, in + 2 * i, re, im);
        const auto x = hn::Abs(re), y = hn::Abs(im);
        const auto t = hn::Div(hn::Min(x, y), hn::Add(hn::Max(x, y), hn::Set(d, 1e-30f)));
        const auto tt = hn::Mul(t, t);
        auto turns = hn::MulAdd(tt, hn::Set(d, kArctangent[2]), hn::Set(d, kArctangent[1]));
        turns = hn::Mul(t, hn::MulAdd(tt, turns, hn::Set(d, kArctangent[0])));
        turns = hn::IfThenElse(hn::Gt(y, x), hn::Sub(hn::Set(d, 0.25f), turns), turns);
        turns = hn::IfThenElse(hn::Lt(re, hn::Zero(d)), hn::Sub(hn::Set(d, 0.5f), turns), turns);
        hn::StoreU(hn::CopySign(turns, im), d, out + i);
    }
    return i;
}

void angle_floats(const float* in, size_t count, float* out)
{
    angles_from(Single(), angles_from(Wide(), 0, in, count, out), in, count, out);
}

void rotate_floats(const float* in, const float* turns, size_t count, float* out)
{
    rotate_from(Single(), rotate_from(Wide(), 0, in, turns, count, out), in, turns, count, out);
}

void turn_evenly(const float* in, double first, double step, size_t count, float* out)
{
#if HWY_TARGET == HWY_SCALAR
    for (size_t i = 0; i < count; ++i) {
        const auto turns = float(fraction_of(first + step * double(i)));
        rotate_from(Single(), 0, in + 2 * i, &turns, 1, out + 2 * i);
    }
#else
    const Wide d;
    constexpr size_t N = hn::MaxLanes(d), piece = Oscillator<Wide>::kSteadyVectors * N;
    step = fraction_of(step);
    for (size_t i = 0, floats = 2 * count; i < floats;) {
        Oscillator<Wide> carrier(first + step * double(i / 2), step);
        const size_t end = std::min(i + piece, floats);
        for (; i + N <= end; i += N)
            hn::StoreU(carrier.turn_next(hn::LoadU(d, in + i)), d, out + i);
        if (i < end) {
            HWY_ALIGN float last[N] = {};
            std::copy(in + i, in + end, last);
            hn::Store(carrier.turn_next(hn::Load(d, last)), d, last);
            std::copy_n(last, end - i, out + i);
            return;
        }
    }
#endif
}

template <class D>
size_t usable_from(D d, size_t i, const float* in, size_t count, float limit, float* out)
{
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        __builtin_prefetch(in + std::min(i + 512, count - 1));
        __builtin_prefetch(out + std::min(i + 512, count - 1), 1);
        const auto x = hn::LoadU(d, in + i);
        hn::StoreU(hn::IfThenElseZero(hn::Lt(hn::Abs(x), hn::Set(d, limit)), x), d, out + i);
    }
    return i;
}

void usable_floats(const float* in, size_t count, float limit, float* out)
{
    usable_from(Single(), usable_from(Wide(), 0, in, count, limit, out), in, count, limit, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {
namespace {

using Complex = std::complex<float>;
const float* floats(const Complex* x) { return reinterpret_cast<const float*>(x); }
float* floats(Complex* x) { return reinterpret_cast<float*>(x); }

} // namespace

HWY_EXPORT(weigh_all);
HWY_EXPORT(inner_floats);
HWY_EXPORT(cell_floats);
HWY_EXPORT(lagged_floats);
HWY_EXPORT(multiply_all);
HWY_EXPORT(multiply_back);
HWY_EXPORT(add_all);
HWY_EXPORT(best_floats);
HWY_EXPORT(angle_floats);
HWY_EXPORT(rotate_floats);
HWY_EXPORT(turn_evenly);
HWY_EXPORT(convolve_floats);
HWY_EXPORT(usable_floats);

void convolve(const Complex* in, const float* taps, size_t tap_count, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(convolve_floats)
    (floats(in), taps, tap_count, 2 * count, floats(out));
}

void multiply(const Complex* a, const Complex* b, float scale, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_all)(a, b, scale, count, out);
}

void multiply_conjugates(const Complex* a, const Complex* b, float scale, size_t count,
                         Complex* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_back)(a, b, scale, count, out);
}

void add_scaled(const Complex* in, Complex gain, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(add_all)(in, gain, count, out);
}

void keep_best(const Complex* x, const float* scale, size_t count, float tag, float* best,
               float* tags)
{
    HWY_DYNAMIC_DISPATCH(best_floats)(floats(x), scale, count, tag, best, tags);
}

void weighted_sums(const WeightedSpan* spans, size_t length, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(weigh_all)(spans, length, count, out);
}

void cell_energies(const Complex* x, size_t size, size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(cell_floats)(floats(x), 2 * size, count, out);
}

Complex mean_of(const Complex* x, size_t count)
{
    constexpr size_t piece = 256;
    static const std::vector<float> ones(2 * piece, 1.0f);
    std::complex<double> sum;
    for (size_t done = 0; done < count; done += piece)
        sum += weighted_sum(x + done, ones.data(), std::min(piece, count - done));
    return Complex(sum / double(std::max<size_t>(count, 1)));
}

Complex inner_product(const Complex* a, const Complex* b, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(inner_floats)(floats(a), floats(b), count);
}

void lagged_products(const Complex* a, const Complex* b, size_t count, size_t step, size_t lags,
                     Complex* out)
{
    HWY_DYNAMIC_DISPATCH(lagged_floats)
    (floats(a), floats(b), count, step, lags, out);
}

void phase_cycles(const Complex* x, size_t count, float* out)
{
    HWY_DYNAMIC_DISPATCH(angle_floats)(floats(x), count, out);
}

void rotate(const Complex* in, const float* turns, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(rotate_floats)(floats(in), turns, count, floats(out));
}

void rotate(const Complex* in, double first, double step, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(turn_evenly)
    (floats(in), first, step, count, floats(out));
}

void copy_usable(const Complex* in, size_t count, float limit, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(usable_floats)(floats(in), 2 * count, limit, floats(out));
}

} // namespace gr::pcpm
#endif
