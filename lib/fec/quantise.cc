// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/quantise.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fec/quantise.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

template <class D>
size_t quantise_from(D d, size_t i, const float* llr, size_t count, float units, int limit,
                     int16_t* out)
{
    const hn::Rebind<int16_t, D> shorts;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        __builtin_prefetch(llr + std::min(i + 1024, count - 1)); // a page ahead
        const auto x =
            clamp_llr(d, hn::Mul(hn::LoadU(d, llr + i), hn::Set(d, units)), float(limit));
        hn::StoreU(hn::DemoteTo(shorts, hn::NearestInt(x)), shorts, out + i);
    }
    return i;
}

void quantise_all(const float* llr, size_t count, float units, int limit, int16_t* out)
{
    const size_t done = quantise_from(hn::ScalableTag<float>(), 0, llr, count, units, limit, out);
    quantise_from(hn::CappedTag<float, 1>(), done, llr, count, units, limit, out);
}

/// The compiler vectorises it for each target.
Magnitudes sum_magnitudes(const int16_t* values, size_t count, int bar)
{
    Magnitudes sums;
    for (size_t i = 0; i < count; ++i) {
        const auto size = int16_t(std::abs(values[i]));
        sums.total += size;
        sums.shortfall += std::max<int16_t>(int16_t(bar - size), 0);
    }
    return sums;
}

void narrow_all(const int16_t* wide, size_t count, float ratio, int limit, int8_t* out)
{
    const hn::CappedTag<int16_t, 32> d;
    const hn::Rebind<int8_t, decltype(d)> bytes;
    const auto scale = hn::Set(d, int16_t(ratio * 32768));
    const auto most = hn::Set(d, int16_t(limit));
    for (size_t i = 0; i < count; i += hn::Lanes(d)) {
        const auto x = hn::MulFixedPoint15(hn::LoadU(d, wide + i), scale);
        hn::StoreU(hn::DemoteTo(bytes, hn::Min(hn::Max(x, hn::Neg(most)), most)), bytes, out + i);
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(quantise_all);
HWY_EXPORT(sum_magnitudes);
HWY_EXPORT(narrow_all);

Magnitudes magnitudes_of(const int16_t* values, size_t count, int bar)
{
    return HWY_DYNAMIC_DISPATCH(sum_magnitudes)(values, count, bar);
}

void narrow(const int16_t* wide, size_t count, float ratio, int limit, int8_t* out)
{
    HWY_DYNAMIC_DISPATCH(narrow_all)(wide, count, ratio, limit, out);
}

void quantise(const float* llr, size_t count, float units_per_nat, int limit, int16_t* out)
{
    HWY_DYNAMIC_DISPATCH(quantise_all)(llr, count, units_per_nat, limit, out);
}

} // namespace gr::pcpm
#endif
