// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/interpolator.h"

#ifndef HWY_TARGET_INCLUDE // it has no guard, and this file is read once for each target
#include <gnuradio/filter/interpolator_taps.h>
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sync/interpolator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

void interpolate_floats(const float* in, const Interpolation& how, size_t count, float* out)
{
    const hn::CappedTag<float, 16> d;
    const size_t N = hn::Lanes(d);
    const float* row =
        taps[int(how.fraction * NSTEPS + 0.5)]; // GNU Radio's MMSE table, last tap first
    HWY_ALIGN float work[2 * Interpolation::kMostSamples];
    for (size_t i = 0; i < count; i += N)
        for (size_t half = 2 * i; half < 2 * (i + N); half += N) {
            auto sum = hn::Zero(d);
            for (int tap = 0; tap < NTAPS; ++tap)
                sum = hn::MulAdd(hn::LoadU(d, in + half + 2 * tap),
                                 hn::Set(d, row[NTAPS - 1 - tap]), sum);
            hn::Store(sum, d, work + half);
        }
    const auto first = hn::Set(d, float(how.turns - std::floor(how.turns))),
               scale = hn::Set(d, how.scale);
    for (size_t i = 0; i < count; i += N) {
        const auto turns = hn::MulAdd(hn::Add(hn::Iota(d, 0), hn::Set(d, float(i))),
                                      hn::Set(d, float(how.step)), first);
        auto c = hn::Zero(d), s = c, re = c, im = c;
        cos_sin(d, hn::Sub(turns, hn::Round(turns)), c, s);
        hn::LoadInterleaved2(d, work + 2 * i, re, im);
        re = hn::Mul(hn::Sub(re, hn::Set(d, how.dc.real())), scale);
        im = hn::Mul(hn::Sub(im, hn::Set(d, how.dc.imag())), scale);
        hn::StoreInterleaved2(hn::NegMulAdd(im, s, hn::Mul(re, c)),
                              hn::MulAdd(re, s, hn::Mul(im, c)), d,
                              (i + N <= count ? out : work) + 2 * i);
    }
    const size_t whole = count - count % N;
    std::copy(work + 2 * whole, work + 2 * count, out + 2 * whole);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(interpolate_floats);

void interpolate(const Sample* in, const Interpolation& how, int count, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(interpolate_floats)
    (reinterpret_cast<const float*>(in), how, count, reinterpret_cast<float*>(out));
}

} // namespace gr::pcpm
#endif
