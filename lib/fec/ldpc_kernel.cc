// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/ldpc_kernel.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fec/ldpc_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using D = hn::CappedTag<int16_t, 32>;
using V = hn::Vec<D>;
constexpr D d;
constexpr hn::RebindToUnsigned<D> du;

/// The magnitude of the LLR of a sum of two bits: min(a, b) - f(|a - b|) + f(a + b), where
/// f(x) = ln(1 + e^-x) is taken as 0.052 (3.6 - x)^2 up to x = 3.6.
HWY_INLINE V box_plus(V a, V b)
{
    const V low = hn::Min(a, b), high = hn::Max(a, b);
    const auto knee = hn::Set(du, 115);
    const V near = hn::BitCast(d, hn::SaturatedSub(knee, hn::BitCast(du, hn::Sub(high, low))));
    const V far = hn::BitCast(d, hn::SaturatedSub(knee, hn::BitCast(du, hn::Add(high, low))));
    return hn::Sub(
        low, hn::MulFixedPoint15(hn::Mul(hn::Sub(near, far), hn::Add(near, far)), hn::Set(d, 53)));
}

HWY_INLINE V magnitude(V x) { return hn::Min(hn::Abs(x), hn::Set(d, kLdpcMessageLimit)); }

} // namespace

size_t run_layer(const LdpcLayer& layer)
{
    const size_t N = hn::Lanes(d), z = layer.z, stride = ldpc_padded(layer.z);
    const size_t degree = layer.degree, last = degree - 1;
    int16_t* HWY_RESTRICT inputs = layer.scratch;
    int16_t* HWY_RESTRICT before = layer.scratch + degree * stride;
    int16_t* HWY_RESTRICT after = before + degree * N;
    int16_t* HWY_RESTRICT messages = layer.messages;
    int16_t* HWY_RESTRICT totals = layer.totals;
    const int *read_at = layer.read_at, *write_at = layer.write_at;
    // All reads come first, since the writes turn the columns in place.
    for (size_t e = 0; e < degree; ++e)
        for (size_t i = 0; i < z; i += N)
            hn::Store(hn::Sub(hn::LoadU(d, totals + read_at[e] + i),
                              hn::Load(d, messages + e * stride + i)),
                      d, inputs + e * stride + i);

    size_t unsettled = 0;
    // Downwards, so that the second copy overwrites what the last vector has spilt over it.
    for (size_t i = (z + N - 1) / N * N; i > 0;) {
        i -= N;
        V faults = hn::Zero(d); // in the sign bit
        V signs = hn::Zero(d), parity = signs;
        const auto input = [&](size_t e) HWY_ATTR { return hn::Load(d, inputs + e * stride + i); };
        // The sums from the two ends run together, since each waits for its own results.
        V rising = magnitude(input(0)), falling = magnitude(input(last));
        for (size_t e = 1; e < last; ++e) {
            hn::Store(rising, d, before + e * N);
            hn::Store(falling, d, after + (last - e) * N);
            rising = box_plus(rising, magnitude(input(e)));
            falling = box_plus(falling, magnitude(input(last - e)));
        }
        for (size_t e = 0; e < degree; ++e)
            signs = hn::Xor(signs, input(e));
        const auto answer = [&](size_t e, V size) HWY_ATTR {
            const V in = input(e), old_total = hn::Add(in, hn::Load(d, messages + e * stride + i));
            const V flip = hn::BroadcastSignBit(hn::Xor(signs, in));
            const V message = hn::Sub(hn::Xor(size, flip), flip);
            const V total = hn::Add(in, message);
            hn::Store(message, d, messages + e * stride + i);
            hn::Store(total, d, totals + write_at[e] + i);
            hn::StoreU(total, d, totals + write_at[e] + z + i);
            parity = hn::Xor(parity, total);
            faults =
                hn::Or3(faults, hn::Xor(total, old_total), hn::Sub(hn::Abs(total), hn::Set(d, 1)));
        };
        answer(0, last ? falling : hn::Set(d, kLdpcMessageLimit));
        for (size_t e = 1; e < last; ++e)
            answer(e, box_plus(hn::Load(d, before + e * N), hn::Load(d, after + e * N)));
        if (last)
            answer(last, rising);
        unsettled += hn::CountTrue(d, hn::And(hn::FirstN(d, std::min(z - i, N)),
                                              hn::Lt(hn::Or(faults, parity), hn::Zero(d))));
    }
    return unsettled;
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(run_layer);

size_t update_layer(const LdpcLayer& layer) { return HWY_DYNAMIC_DISPATCH(run_layer)(layer); }

} // namespace gr::pcpm
#endif
