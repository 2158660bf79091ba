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
    constexpr size_t vectors = 4; // their 8 sums hide the latency of a multiply-add
    const size_t lanes = hn::Lanes(d);
    for (size_t first = 0; first < length; first += vectors * lanes) {
        hn::Vec<decltype(d)> x[vectors], y[vectors];
#pragma GCC unroll 4
        for (size_t v = 0; v < vectors; ++v)
            x[v] = y[v] = hn::Zero(d);
        for (const WeightedRow* row = rows; row < rows + count; ++row) {
            const auto c = hn::Set(d, row->factor.real()), s = hn::Set(d, row->factor.imag());
#pragma GCC unroll 4
            for (size_t v = 0; v < vectors; ++v) {
                const auto a = hn::LoadU(d, row->real + first + v * lanes),
                           b = hn::LoadU(d, row->imag + first + v * lanes);
                x[v] = hn::NegMulAdd(b, s, hn::MulAdd(a, c, x[v]));
                y[v] = hn::MulAdd(b, c, hn::MulAdd(a, s, y[v]));
            }
        }
#pragma GCC unroll 4
        for (size_t v = 0; v < vectors; ++v) {
            const size_t i = first + v * lanes;
            if (scales) {
                const auto power = hn::MulAdd(x[v], x[v], hn::Mul(y[v], y[v]));
                hn::StoreU(hn::Mul(power, hn::LoadU(d, scales + i)), d, real + i);
            } else {
                hn::StoreU(x[v], d, real + i);
                hn::StoreU(y[v], d, imag + i);
            }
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
