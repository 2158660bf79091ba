// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/interpolator.h"

#ifndef HWY_TARGET_INCLUDE // it has no guard, and this file is read once for each target
#include <gnuradio/filter/interpolator_taps.h>
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "correct/interpolator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/numeric.h"
#include "common/vector_math-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

void interpolate_samples(const Sample* in, const Interpolation& how, size_t count, Sample* out)
{
    const float* row =
        taps[int(how.fraction * NSTEPS + 0.5)]; // GNU Radio's MMSE table, last tap first
#if HWY_TARGET == HWY_SCALAR
    for (size_t i = 0; i < count; ++i) {
        Sample sum = -how.dc;
        for (int tap = 0; tap < NTAPS; ++tap)
            sum += in[i + tap] * row[NTAPS - 1 - tap];
        out[i] = sum * Sample(std::polar<double>(how.scale, 2 * kPi * (how.cycles + how.step * i)));
    }
#else
    using D = hn::CappedTag<float, 16>;
    const D d;
    constexpr size_t samples = hn::MaxLanes(d) / 2;
    constexpr size_t kAhead = 256; // a long burst has left the second-level cache
    hn::Vec<D> weights[NTAPS];
    for (int tap = 0; tap < NTAPS; ++tap)
        weights[tap] = hn::Set(d, how.scale * row[NTAPS - 1 - tap]);
    const auto offset =
        hn::OddEven(hn::Set(d, -how.scale * how.dc.imag()), hn::Set(d, -how.scale * how.dc.real()));
    Oscillator<D> carrier(how.cycles, how.step);
    const auto next = [&](const Sample* first, Sample* to) HWY_ATTR {
        const auto* x = reinterpret_cast<const float*>(first);
        auto even = offset, odd = hn::Zero(d);
        for (int tap = 0; tap < NTAPS; tap += 2) {
            even = hn::MulAdd(hn::LoadU(d, x + 2 * tap), weights[tap], even);
            odd = hn::MulAdd(hn::LoadU(d, x + 2 * tap + 2), weights[tap + 1], odd);
        }
        hn::StoreU(carrier.turn_next(hn::Add(even, odd)), d, reinterpret_cast<float*>(to));
    };
    size_t i = 0;
    for (; i + samples <= count; i += samples) {
        __builtin_prefetch(in + i + kAhead);
        __builtin_prefetch(out + i + kAhead, 1);
        next(in + i, out + i);
    }
    if (i < count) {
        Sample last[samples];
        next(in + i, last);
        std::copy_n(last, count - i, out + i);
    }
#endif
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(interpolate_samples);

void interpolate(const Sample* in, const Interpolation& how, int count, Sample* out)
{
    HWY_DYNAMIC_DISPATCH(interpolate_samples)(in, how, count, out);
}

} // namespace gr::pcpm
#endif
