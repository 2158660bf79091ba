// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/vectors.h"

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

using Wide = hn::CappedTag<float, 16>;
using Single = hn::CappedTag<float, 1>;

void weighted_floats(const float* x, const float* w, size_t count, float* sums)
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
    sums[0] = hn::GetLane(first);
    sums[1] = hn::GetLane(second);
#else
    const auto both = hn::Add(first, second);
    sums[0] = hn::GetLane(hn::SumOfLanes(d, hn::OddEven(hn::Zero(d), both)));
    sums[1] = hn::GetLane(hn::SumOfLanes(d, hn::OddEven(both, hn::Zero(d))));
#endif
    for (; i < count; ++i)
        sums[i % 2] += x[i] * w[i];
}

void inner_floats(const float* a, const float* b, size_t count, float* sums)
{
#if HWY_TARGET != HWY_SCALAR
    const Wide d;
    if (const size_t N = hn::Lanes(d), floats = 2 * count; floats >= N) {
        using V = hn::Vec<Wide>;
        V same[] = {hn::Zero(d), hn::Zero(d)}, crossed[] = {hn::Zero(d), hn::Zero(d)};
        const auto add = [&](int chain, V x, size_t at) HWY_ATTR {
            const V y = hn::LoadU(d, b + at);
            same[chain] = hn::MulAdd(x, y, same[chain]);
            crossed[chain] = hn::MulAdd(hn::Reverse2(d, x), y, crossed[chain]);
        };
        size_t i = 0;
        for (; i + 2 * N <= floats; i += 2 * N) {
            add(0, hn::LoadU(d, a + i), i);
            add(1, hn::LoadU(d, a + i + N), i + N);
        }
        if (i + N <= floats) {
            add(0, hn::LoadU(d, a + i), i);
            i += N;
        }
        if (const size_t last = floats - N; i < floats)
            add(1, hn::IfThenZeroElse(hn::FirstN(d, i - last), hn::LoadU(d, a + last)), last);
        const V cross = hn::Add(crossed[0], crossed[1]);
        sums[0] = hn::GetLane(hn::SumOfLanes(d, hn::Add(same[0], same[1])));
        sums[1] = hn::GetLane(hn::SumOfLanes(d, hn::OddEven(hn::Neg(cross), cross)));
        return;
    }
#endif
    sums[0] = sums[1] = 0;
    for (size_t i = 0; i < 2 * count; i += 2) {
        sums[0] += a[i] * b[i] + a[i + 1] * b[i + 1];
        sums[1] += a[i + 1] * b[i] - a[i] * b[i + 1];
    }
}

#if HWY_TARGET != HWY_SCALAR
/// As inner_floats, for four delays of b at once, which share the loads of a.
void four_lags(const float* a, const float* b, size_t count, size_t step, float* sums)
{
    const Wide d;
    const size_t N = hn::Lanes(d), floats = 2 * count, last = floats - N;
    hn::Vec<Wide> same[4], crossed[4];
    for (int lag = 0; lag < 4; ++lag)
        same[lag] = crossed[lag] = hn::Zero(d);
    const auto add = [&](hn::Vec<Wide> x, size_t at) HWY_ATTR {
        const auto swapped = hn::Reverse2(d, x);
        for (size_t lag = 0; lag < 4; ++lag) {
            const auto y = hn::LoadU(d, b + at - 2 * lag * step);
            same[lag] = hn::MulAdd(x, y, same[lag]);
            crossed[lag] = hn::MulAdd(swapped, y, crossed[lag]);
        }
    };
    size_t i = 0;
    for (; i < last; i += N)
        add(hn::LoadU(d, a + i), i);
    add(hn::IfThenZeroElse(hn::FirstN(d, i - last), hn::LoadU(d, a + last)), last);
#pragma GCC unroll 4 // or the sums are kept in memory
    for (int lag = 0; lag < 4; ++lag) {
        sums[2 * lag] = hn::GetLane(hn::SumOfLanes(d, same[lag]));
        sums[2 * lag + 1] =
            hn::GetLane(hn::SumOfLanes(d, hn::OddEven(hn::Neg(crossed[lag]), crossed[lag])));
    }
}
#endif

void lagged_floats(const float* a, const float* b, size_t count, size_t step, size_t lags,
                   float* sums)
{
    size_t lag = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; lag + 4 <= lags && 2 * count >= hn::Lanes(Wide()); lag += 4)
        four_lags(a, b - 2 * lag * step, count, step, sums + 2 * lag);
#endif
    for (; lag < lags; ++lag)
        inner_floats(a, b - 2 * lag * step, count, sums + 2 * lag);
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

template <class D>
size_t convolve_from(D d, size_t i, const float* in, const float* taps, size_t tap_count,
                     size_t count, float* out)
{
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        auto sum = hn::Zero(d);
        for (size_t k = 0; k < tap_count; ++k)
            sum = hn::MulAdd(hn::LoadU(d, in + i + 2 * k), hn::Set(d, taps[k]), sum);
        hn::StoreU(sum, d, out + i);
    }
    return i;
}

void convolve_floats(const float* in, const float* taps, size_t tap_count, size_t count, float* out)
{
    const size_t done = convolve_from(Wide(), 0, in, taps, tap_count, count, out);
    convolve_from(Single(), done, in, taps, tap_count, count, out);
}

void rotate_floats(const float* in, const float* turns, size_t count, float* out)
{
    rotate_from(Single(), rotate_from(Wide(), 0, in, turns, count, out), in, turns, count, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {
namespace {

using Complex = std::complex<float>;
const float* floats(const Complex* x) { return reinterpret_cast<const float*>(x); }

} // namespace

HWY_EXPORT(weighted_floats);
HWY_EXPORT(inner_floats);
HWY_EXPORT(lagged_floats);
HWY_EXPORT(best_floats);
HWY_EXPORT(rotate_floats);
HWY_EXPORT(convolve_floats);

void convolve(const Complex* in, const float* taps, size_t tap_count, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(convolve_floats)
    (floats(in), taps, tap_count, 2 * count, reinterpret_cast<float*>(out));
}

void keep_best(const Complex* x, const float* scale, size_t count, float tag, float* best,
               float* tags)
{
    HWY_DYNAMIC_DISPATCH(best_floats)(floats(x), scale, count, tag, best, tags);
}

Complex weighted_sum(const Complex* x, const float* doubled, size_t count)
{
    float sums[2];
    HWY_DYNAMIC_DISPATCH(weighted_floats)(floats(x), doubled, 2 * count, sums);
    return {sums[0], sums[1]};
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
    float sums[2] = {};
    HWY_DYNAMIC_DISPATCH(inner_floats)(floats(a), floats(b), count, sums);
    return {sums[0], sums[1]};
}

void lagged_products(const Complex* a, const Complex* b, size_t count, size_t step, size_t lags,
                     Complex* out)
{
    HWY_DYNAMIC_DISPATCH(lagged_floats)
    (floats(a), floats(b), count, step, lags, reinterpret_cast<float*>(out));
}

void rotate(const Complex* in, const float* turns, size_t count, Complex* out)
{
    HWY_DYNAMIC_DISPATCH(rotate_floats)(floats(in), turns, count, reinterpret_cast<float*>(out));
}

void rotate(const Complex* in, double first, double step, size_t count, Complex* out)
{
    constexpr int piece = 128; // a float's turns stay exact to 1e-5 over these
    float turns[piece];
    const auto small_step = float(step);
    for (size_t done = 0; done < count; done += piece) {
        const double start = first + step * double(done);
        const auto fraction = float(start - std::floor(start));
        for (int i = 0; i < piece; ++i)
            turns[i] = fraction + small_step * float(i);
        rotate(in + done, turns, std::min<size_t>(piece, count - done), out + done);
    }
}

} // namespace gr::pcpm
#endif
