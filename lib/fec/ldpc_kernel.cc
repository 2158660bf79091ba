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
constexpr size_t N = hn::MaxLanes(d);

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

/// -x where \p flip is all ones.
HWY_INLINE V flipped(V x, V flip) { return hn::Sub(hn::Xor(x, flip), flip); }

/// What the checks in a vector's lanes have heard, and then what they answer. The two weakest bits
/// get exact answers. The others get the sum of all, which their own values hardly lower.
struct Checks {
    HWY_INLINE Checks()
        : weakest(hn::Set(d, INT16_MAX)), second(weakest), rest(weakest), signs(hn::Zero(d)),
          parity(signs)
    {
    }

    /// The \p index th bit has this \p total, and says \p input.
    HWY_INLINE void hear(size_t index, V total, V input)
    {
        parity = hn::Xor(parity, total);
        signs = hn::Xor(signs, input);
        const V size = hn::Abs(input), not_weakest = hn::Max(size, weakest);
        const V other = hn::Max(not_weakest, second);
        weakest = hn::Min(size, weakest);
        second = hn::Min(not_weakest, second);
        rest = index > 2 ? box_plus(rest, other) : other;
    }

    /// Writes the two weakest sizes, the answers to those bits, and that to the others.
    HWY_INLINE void store(int16_t* to, size_t stride, int16_t limit) const
    {
        const V flip = hn::BroadcastSignBit(signs);
        const V to_weakest = box_plus(second, rest);
        const V answers[] = {to_weakest, box_plus(weakest, rest), box_plus(weakest, to_weakest)};
        hn::Store(weakest, d, to);
        hn::Store(second, d, to + stride);
        for (size_t i = 0; i < 3; ++i)
            hn::Store(flipped(hn::Min(answers[i], hn::Set(d, limit)), flip), d,
                      to + (2 + i) * stride);
    }

    V weakest, second, rest, signs, parity;
};

HWY_INLINE size_t negatives(V x, size_t lanes)
{
    return hn::CountTrue(d, hn::And(hn::FirstN(d, lanes), hn::Lt(x, hn::Zero(d))));
}

/// Counts the checks that fail. Side by side, so many vectors hide the latency of box_plus().
template <size_t Vectors>
HWY_INLINE size_t hear_checks(const LdpcLayer& layer, size_t first)
{
    const size_t z = layer.z, stride = ldpc_padded(layer.z), degree = layer.degree;
    const int16_t *totals = layer.totals + first, *messages = layer.messages + first;
    const int* read_at = layer.read_at;
    int16_t* HWY_RESTRICT inputs = layer.scratch + first;
    Checks checks[Vectors];
    for (size_t e = 0; e < degree; ++e, messages += stride, inputs += stride)
        for (size_t v = 0; v < Vectors; ++v) {
            const V total = hn::LoadU(d, totals + read_at[e] + v * N);
            const V input = hn::Sub(total, hn::Load(d, messages + v * N));
            hn::Store(input, d, inputs + v * N);
            checks[v].hear(e, total, input);
        }
    size_t failing = 0;
    for (size_t v = 0; v < Vectors; ++v) {
        checks[v].store(inputs + v * N, stride, layer.message_limit);
        failing += negatives(checks[v].parity, std::min(z - first - v * N, N));
    }
    return failing;
}

/// If it is Careful, it counts the checks that now fail, or of which a bit is in doubt or has
/// changed.
template <bool Careful>
HWY_INLINE size_t answer_checks(const LdpcLayer& layer)
{
    const size_t z = layer.z, stride = ldpc_padded(layer.z), degree = layer.degree;
    const int* write_at = layer.write_at;
    size_t unsettled = 0;
    // Downwards, so that the second copy overwrites what the last vector has spilt over it.
    for (size_t i = (z + N - 1) / N * N; i > 0;) {
        i -= N;
        const int16_t *inputs = layer.scratch + i, *heard = inputs + degree * stride;
        int16_t *HWY_RESTRICT messages = layer.messages + i,
                              *HWY_RESTRICT totals = layer.totals + i;
        const V weakest = hn::Load(d, heard), second = hn::Load(d, heard + stride),
                to_weakest = hn::Load(d, heard + 2 * stride),
                to_second = hn::Load(d, heard + 3 * stride),
                to_others = hn::Load(d, heard + 4 * stride);
        V faults = hn::Zero(d), parity = faults; // in the sign bit
        for (size_t e = 0; e < degree; ++e, messages += stride, inputs += stride) {
            const V input = hn::Load(d, inputs), size = hn::Abs(input);
            const V answer =
                hn::IfThenElse(hn::Eq(size, weakest), to_weakest,
                               hn::IfThenElse(hn::Eq(size, second), to_second, to_others));
            const V message = flipped(answer, hn::BroadcastSignBit(input));
            const V total = hn::Add(input, message);
            if (Careful) {
                parity = hn::Xor(parity, total);
                faults = hn::Or3(faults, hn::Xor(total, hn::Add(input, hn::Load(d, messages))),
                                 hn::Sub(hn::Abs(total), hn::Set(d, 1)));
            }
            int16_t* column = totals + write_at[e];
            hn::Store(message, d, messages);
            hn::Store(total, d, column);
            hn::StoreU(total, d, column + z);
        }
        if (Careful)
            unsettled += negatives(hn::Or(faults, parity), std::min(z - i, N));
    }
    return unsettled;
}

} // namespace

size_t run_layer(const LdpcLayer& given)
{
    const LdpcLayer layer = given; // which no store can change
    // All reads come first, since the writes turn the columns in place.
    size_t failing = 0, i = 0;
    for (const size_t z = layer.z; i + N < z; i += 2 * N)
        failing += hear_checks<2>(layer, i);
    if (i < size_t(layer.z))
        failing += hear_checks<1>(layer, i);
    return failing > 0 ? failing + answer_checks<false>(layer) : answer_checks<true>(layer);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(run_layer);

size_t update_layer(const LdpcLayer& layer) { return HWY_DYNAMIC_DISPATCH(run_layer)(layer); }

} // namespace gr::pcpm
#endif
