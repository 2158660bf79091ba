// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/weighted_rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "beacon/weighted_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// With \p scales it writes the powers to \p real.
void sum_weighted_rows(const WeightedRow* rows, int count, size_t length, const float* scales,
                       float* real, float* imag)
{
    const hn::CappedTag<float, 16> d;
    for (size_t i = 0; i < length; i += hn::Lanes(d)) {
        auto rr = hn::Zero(d), ii = rr, ri = rr, ir = rr;
        for (const WeightedRow* row = rows; row < rows + count; ++row) {
            const auto x = hn::LoadU(d, row->real + i), y = hn::LoadU(d, row->imag + i);
            const auto c = hn::Set(d, row->factor.real()), s = hn::Set(d, row->factor.imag());
            rr = hn::MulAdd(x, c, rr), ii = hn::MulAdd(y, s, ii);
            ri = hn::MulAdd(x, s, ri), ir = hn::MulAdd(y, c, ir);
        }
        const auto x = hn::Sub(rr, ii), y = hn::Add(ri, ir);
        if (scales) {
            hn::StoreU(hn::Mul(hn::MulAdd(x, x, hn::Mul(y, y)), hn::LoadU(d, scales + i)), d,
                       real + i);
        } else {
            hn::StoreU(x, d, real + i);
            hn::StoreU(y, d, imag + i);
        }
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(sum_weighted_rows);

void sum_rows(const WeightedRow* rows, int count, size_t length, float* real, float* imag)
{
    HWY_DYNAMIC_DISPATCH(sum_weighted_rows)(rows, count, length, nullptr, real, imag);
}

void power_of_rows(const WeightedRow* rows, int count, size_t length, const float* scales,
                   float* powers)
{
    HWY_DYNAMIC_DISPATCH(sum_weighted_rows)(rows, count, length, scales, powers, nullptr);
}

} // namespace gr::pcpm
#endif
