// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/correlator.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "beacon/correlator.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using D = hn::CappedTag<int16_t, 32>;
using V = hn::Vec<D>;
constexpr D d;
constexpr size_t N = hn::MaxLanes(d);
/// Of starts at once, which share the loads of the factors.
constexpr size_t kVectors = 2;

HWY_INLINE V nibble_sum(const int16_t* values, const KnownNibbles::Nibble& nibble)
{
    V sum = hn::LoadU(d, values + nibble.first);
    for (int i = 1; i < 4; ++i)
        sum = hn::Add(sum, hn::Mul(hn::LoadU(d, values + nibble.first + 2 * i),
                                   hn::Set(d, nibble.signs[i - 1])));
    return sum;
}

HWY_INLINE V in_all_lanes(uint32_t twice)
{
#if HWY_TARGET == HWY_SCALAR
    return hn::Set(d, int16_t(twice));
#else
    return hn::BitCast(d, hn::Set(hn::Repartition<uint32_t, D>(), twice));
#endif
}

/// Of a vector of complex values, times their \p scales.
HWY_INLINE void write_powers(V real, V imag, const float* scales, float* out)
{
#if HWY_TARGET == HWY_SCALAR
    *out = *scales * power_of(Sample(hn::GetLane(real), hn::GetLane(imag)));
#else
    const hn::Repartition<int32_t, D> wide;
    const hn::Repartition<float, D> df;
    const V both[] = {hn::InterleaveLower(d, real, imag), hn::InterleaveUpper(d, real, imag)};
    for (size_t half = 0; half < 2; ++half) {
        auto odd = hn::Zero(wide);
        const auto even =
            hn::ReorderWidenMulAccumulate(wide, both[half], both[half], hn::Zero(wide), odd);
        const auto power = hn::ConvertTo(df, hn::RearrangeToOddPlusEven(even, odd));
        hn::Store(hn::Mul(power, hn::Load(df, scales + half * N / 2)), df, out + half * N / 2);
    }
#endif
}

/// Interleaving works within blocks of 128 bits. So that it leaves the starts in order, a block
/// gets four from the first half of a vector's, and four from the second.
template <class Vector>
HWY_INLINE V in_interleaving_order(Vector x)
{
    if constexpr (sizeof(Vector) <= 16) {
        return x;
    } else {
        const hn::Repartition<uint64_t, hn::DFromV<Vector>> fours;
        HWY_ALIGN int64_t order[N / 4 + 1];
        for (size_t i = 0; i < N / 4; ++i)
            order[i] = int64_t(i / 2 + i % 2 * (N / 8));
        return hn::BitCast(
            d, hn::TableLookupLanes(hn::BitCast(fours, x), hn::SetTableIndices(fours, order)));
    }
}

} // namespace

void turn_all(SplitValues& values, const SplitValues& turns, ShortValues& rounded)
{
    const hn::CappedTag<float, 16> df;
    const hn::Rebind<int16_t, decltype(df)> shorts;
    const auto limit = hn::Set(df, ShortValues::kLimit);
    const auto store = [&](auto x, float* exact, int16_t* near) HWY_ATTR {
        hn::StoreU(x, df, exact);
        x = hn::Min(hn::Max(hn::Mul(x, hn::Set(df, ShortValues::kUnit)), hn::Neg(limit)), limit);
        hn::StoreU(hn::DemoteTo(shorts, hn::NearestInt(x)), shorts, near);
    };
    const size_t count = values.real.size();
    float *real = values.real.data(), *imag = values.imag.data();
    const float *cosine = turns.real.data(), *sine = turns.imag.data();
    int16_t *short_real = grown(rounded.real, count), *short_imag = grown(rounded.imag, count);
    for (size_t i = 0; i < count; i += hn::Lanes(df)) {
        const auto x = hn::LoadU(df, real + i), y = hn::LoadU(df, imag + i);
        const auto c = hn::LoadU(df, cosine + i), s = hn::LoadU(df, sine + i);
        store(hn::NegMulAdd(y, s, hn::Mul(x, c)), real + i, short_real + i);
        store(hn::MulAdd(x, s, hn::Mul(y, c)), imag + i, short_imag + i);
    }
}

/// The two bins of a pair have conjugate factors, so four real sums serve both.
void correlate_group(const ShortValues& values, const KnownNibbles& known, const StartsRow& scales,
                     StartsRow* const* rows)
{
    const size_t pairs = known.factors.size();
    const auto* factors = known.factors.data();
    const int16_t *real = values.real.data(), *imag = values.imag.data();
    for (size_t start = 0; start < kBeaconStarts; start += kVectors * N) {
        V re[KnownNibbles::kCount][kVectors], im[KnownNibbles::kCount][kVectors];
        for (int i = 0; i < KnownNibbles::kCount; ++i)
            for (size_t v = 0; v < kVectors; ++v) {
                re[i][v] =
                    in_interleaving_order(nibble_sum(real + start + v * N, known.nibbles[i]));
                im[i][v] =
                    in_interleaving_order(nibble_sum(imag + start + v * N, known.nibbles[i]));
            }
        for (size_t pair = 0; pair < pairs; ++pair) {
            V rc[kVectors], is[kVectors], ic[kVectors], rs[kVectors];
            for (size_t v = 0; v < kVectors; ++v)
                rc[v] = is[v] = ic[v] = rs[v] = hn::Zero(d);
#pragma GCC unroll 1 // or the compiler reorders the sums and runs out of registers
            for (int i = 0; i < KnownNibbles::kCount; ++i) {
                const V c = in_all_lanes(factors[pair][i].real),
                        s = in_all_lanes(factors[pair][i].imag);
                for (size_t v = 0; v < kVectors; ++v) {
                    rc[v] = hn::Add(rc[v], hn::MulFixedPoint15(re[i][v], c));
                    is[v] = hn::Add(is[v], hn::MulFixedPoint15(im[i][v], s));
                    ic[v] = hn::Add(ic[v], hn::MulFixedPoint15(im[i][v], c));
                    rs[v] = hn::Add(rs[v], hn::MulFixedPoint15(re[i][v], s));
                }
            }
            float *upper = rows[pairs + pair]->data(), *lower = rows[pairs - 1 - pair]->data();
            for (size_t v = 0, at = start; v < kVectors; ++v, at += N) {
                write_powers(hn::Sub(rc[v], is[v]), hn::Add(ic[v], rs[v]), &scales[at], upper + at);
                write_powers(hn::Add(rc[v], is[v]), hn::Sub(ic[v], rs[v]), &scales[at], lower + at);
            }
        }
    }
}

void add_rows(const StartsRow& first, DriftRows later, float least, StartsRow& sums,
              std::vector<int>& starts)
{
    const hn::CappedTag<float, 16> df;
    constexpr size_t lanes = hn::MaxLanes(df), at_once = 4 * lanes;
    for (size_t start = 0; start < kBeaconStarts; start += at_once) {
        auto most = hn::Zero(df);
        for (size_t at = start; at < start + at_once; at += lanes) {
            auto sum = hn::Load(df, later[0]->data() + at);
            for (size_t row = 1; row < later.size(); ++row)
                sum = hn::Max(sum, hn::Load(df, later[row]->data() + at));
            sum = hn::Add(sum, hn::Load(df, first.data() + at));
            hn::Store(sum, df, sums.data() + at);
            most = hn::Max(most, sum);
        }
        if (hn::AllFalse(df, hn::Gt(most, hn::Set(df, least))))
            continue;
        uint64_t high = 0;
        for (size_t at = 0; at < at_once; at += lanes) {
            uint8_t bits[8] = {};
            hn::StoreMaskBits(
                df, hn::Gt(hn::Load(df, sums.data() + start + at), hn::Set(df, least)), bits);
            high |= uint64_t(bits[0] | bits[1] << 8) << at;
        }
        for (; high; high &= high - 1)
            starts.push_back(int(start + hwy::Num0BitsBelowLS1Bit_Nonzero64(high)));
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(turn_all);
HWY_EXPORT(correlate_group);
HWY_EXPORT(add_rows);

KnownNibbles::Factor::Factor(std::complex<double> value)
{
    const auto twice = [](double part) {
        return uint16_t(std::lround(part * INT16_MAX)) * 0x10001u;
    };
    real = twice(value.real()), imag = twice(value.imag());
}

void turn_values(SplitValues& values, const SplitValues& turns, ShortValues& rounded)
{
    HWY_DYNAMIC_DISPATCH(turn_all)(values, turns, rounded);
}

void correlate_known(const ShortValues& values, const KnownNibbles& known, const StartsRow& scales,
                     StartsRow* const* rows)
{
    HWY_DYNAMIC_DISPATCH(correlate_group)(values, known, scales, rows);
}

void add_largest(const StartsRow& first, const DriftRows& later, float least, StartsRow& sums,
                 std::vector<int>& starts)
{
    HWY_DYNAMIC_DISPATCH(add_rows)(first, later, least, sums, starts);
}

} // namespace gr::pcpm
#endif
