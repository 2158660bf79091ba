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
    const hn::Rebind<int16_t, D> narrow;
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
        __builtin_prefetch(llr + std::min(i + 1024, count - 1)); // a page ahead
        const auto x =
            clamp_llr(d, hn::Mul(hn::LoadU(d, llr + i), hn::Set(d, units)), float(limit));
        hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(x)), narrow, out + i);
    }
    return i;
}

void quantise_all(const float* llr, size_t count, float units, int limit, int16_t* out)
{
    const size_t done = quantise_from(hn::ScalableTag<float>(), 0, llr, count, units, limit, out);
    quantise_from(hn::CappedTag<float, 1>(), done, llr, count, units, limit, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(quantise_all);

void quantise(const float* llr, size_t count, float units_per_nat, int limit, int16_t* out)
{
    HWY_DYNAMIC_DISPATCH(quantise_all)(llr, count, units_per_nat, limit, out);
}

} // namespace gr::pcpm
#endif
