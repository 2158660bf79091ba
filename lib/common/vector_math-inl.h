// SPDX-License-Identifier: GPL-3.0-or-later
// Vector helpers, compiled once for each Highway target (hence the toggling guard).
#if defined(PCPM_VECTOR_MATH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_VECTOR_MATH_INL_H
#undef PCPM_VECTOR_MATH_INL_H
#else
#define PCPM_VECTOR_MATH_INL_H
#endif

#include "common/numeric.h"
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

inline constexpr float kOctavesPerNat = 1.44269504f;
/// A float in [256, 512) holds its value in fixed point, 8 bits short of the exponent field.
inline constexpr float kExpBias = 448;

/// 2^(x - kExpBias) for x - kExpBias in [-125, 63], within 1e-4. Shifted into a float's fields,
/// n + f reads as 2^n (1 + f), 64 octaves too low. Adding the bits of 2^64 (1 + e / 2), with a
/// cubic for e = 2^f - 1 - f, mends both.
template <class D>
HWY_INLINE hn::Vec<D> exp2_biased(D d, hn::Vec<D> x)
{
    const hn::RebindToUnsigned<D> di;
    const auto fixed = hn::ShiftLeft<8>(hn::BitCast(di, x));
    const auto f =
        hn::BitCast(d, hn::OrAnd(hn::Set(di, 0x3F800000), fixed, hn::Set(di, 0x007FFFFF)));
    auto y = hn::MulAdd(f, hn::Set(d, 0.07802452f * 0x1p63f), hn::Set(d, -0.00800640f * 0x1p63f));
    y = hn::MulAdd(f, y, hn::Set(d, -0.52222720f * 0x1p63f));
    y = hn::MulAdd(f, y, hn::Set(d, 2.45213430f * 0x1p63f));
    return hn::BitCast(d, hn::Add(hn::BitCast(di, y), fixed));
}

inline constexpr float kRoughExpBias = 639 - 0.0573f;

/// 2^(x - kRoughExpBias) for exponents within 125, with 2^n (1 + f) for 2^(n + f). That is 0.018
/// nats off (rms), once the bias has taken out the mean of 0.0573 octaves.
template <class D>
HWY_INLINE hn::Vec<D> rough_exp2_biased(D d, hn::Vec<D> x)
{
    return hn::BitCast(d, hn::ShiftLeft<9>(hn::BitCast(hn::RebindToUnsigned<D>(), x)));
}

/// e^x for x in [-86, 43].
template <class D>
HWY_INLINE hn::Vec<D> exp_of(D d, hn::Vec<D> x)
{
    return exp2_biased(d, hn::MulAdd(x, hn::Set(d, kOctavesPerNat), hn::Set(d, kExpBias)));
}

/// 1 / x within 4e-4. Only x86's estimate is that close.
template <class D>
HWY_INLINE hn::Vec<D> reciprocal([[maybe_unused]] D d, hn::Vec<D> x)
{
#if HWY_ARCH_X86
    return hn::ApproximateReciprocal(x);
#else
    return hn::Div(hn::Set(d, 1.0f), x);
#endif
}

/// ln(a / b) within 1e-5, for a and b in [2^-125, 2^125], even where a / b would overflow.
template <class D>
HWY_INLINE hn::Vec<D> log_ratio(D d, hn::Vec<D> a, hn::Vec<D> b)
{
    const hn::RebindToSigned<D> di;
    const auto ia = hn::BitCast(di, a);
    const auto octaves = hn::AndNot(hn::Set(di, 0x007FFFFF), hn::Sub(ia, hn::BitCast(di, b)));
    const auto near = hn::BitCast(d, hn::Sub(ia, octaves));
    // near / b is in [1, 2), and its logarithm is 2 artanh z with z < 1/3.
    const auto z = hn::Div(hn::Sub(near, b), hn::Add(near, b));
    const auto zz = hn::Mul(z, z);
    auto series = hn::MulAdd(zz, hn::Set(d, 0.31f), hn::Set(d, 0.4f));
    series = hn::MulAdd(zz, series, hn::Set(d, 2.0f / 3));
    series = hn::MulAdd(zz, series, hn::Set(d, 2.0f));
    return hn::MulAdd(hn::ConvertTo(d, octaves), hn::Set(d, 0.69314718f * 0x1p-23f),
                      hn::Mul(z, series));
}

/// The same with n + f for log2(2^n (1 + f)), which is 0.025 nats off (rms).
template <class D>
HWY_INLINE hn::Vec<D> rough_log_ratio(D d, hn::Vec<D> a, hn::Vec<D> b)
{
    const hn::RebindToSigned<D> di;
    return hn::Mul(hn::ConvertTo(d, hn::Sub(hn::BitCast(di, a), hn::BitCast(di, b))),
                   hn::Set(d, 0.69314718f * 0x1p-23f));
}

/// Cosine and sine of \p turns * 2 pi for turns in [-1/2, 1/2], within 1e-6.
template <class D>
HWY_INLINE void cos_sin(D d, hn::Vec<D> turns, hn::Vec<D>& c, hn::Vec<D>& s)
{
    // Taylor series of the half angle, then the double-angle formulas
    const auto x = hn::Mul(turns, hn::Set(d, 3.14159265f));
    const auto xx = hn::Mul(x, x);
    auto sine = hn::Set(d, -1.0f / 39916800), cosine = hn::Set(d, 1.0f / 479001600);
    for (float k : {1.0f / 362880, -1.0f / 5040, 1.0f / 120, -1.0f / 6, 1.0f})
        sine = hn::MulAdd(sine, xx, hn::Set(d, k));
    for (float k : {-1.0f / 3628800, 1.0f / 40320, -1.0f / 720, 1.0f / 24, -0.5f, 1.0f})
        cosine = hn::MulAdd(cosine, xx, hn::Set(d, k));
    sine = hn::Mul(sine, x);
    c = hn::NegMulAdd(sine, sine, hn::Mul(cosine, cosine));
    s = hn::Mul(hn::Add(sine, sine), cosine);
}

#if HWY_TARGET != HWY_SCALAR
/// Turns complex samples, real and imaginary parts in turn, by an angle that grows evenly.
template <class D>
class Oscillator
{
    using V = hn::Vec<D>;

public:
    /// The error grows with the square of the vectors turned; after so many it is below 2e-4.
    static constexpr size_t kSteadyVectors = 16;

    /// In turns: of the first sample, and from one to the next.
    HWY_INLINE Oscillator(double first, double step)
    {
        // The even lanes compute the first vector's phasors, and the odd lanes the second's.
        const D d;
        const V index = hn::DupEven(hn::Iota(d, 0));
        const V ahead = hn::OddEven(hn::Set(d, float(hn::Lanes(d))), hn::Zero(d));
        const V turns = hn::MulAdd(hn::Add(index, ahead), hn::Set(d, float(step / 2)),
                                   hn::Set(d, float(fraction_of(first))));
        V c, s;
        cos_sin(d, hn::Sub(turns, hn::Round(turns)), c, s);
        const V sign = hn::OddEven(hn::Zero(d), hn::SignBit(d));
        d_cosine = hn::DupEven(c);
        d_sine = hn::Xor(hn::DupEven(s), sign);
        d_cosine_change = hn::Sub(hn::DupOdd(c), d_cosine);
        d_sine_change = hn::Sub(hn::Xor(hn::DupOdd(s), sign), d_sine);
        d_pull =
            hn::MulAdd(d_cosine_change, d_cosine_change, hn::Mul(d_sine_change, d_sine_change));
    }

    HWY_INLINE V turn_next(V x)
    {
        const V turned = hn::MulAdd(hn::Reverse2(D(), x), d_sine, hn::Mul(x, d_cosine));
        // A sinusoid's second difference is -4 sin^2(step / 2) times itself.
        d_cosine = hn::Add(d_cosine, d_cosine_change);
        d_sine = hn::Add(d_sine, d_sine_change);
        d_cosine_change = hn::NegMulAdd(d_cosine, d_pull, d_cosine_change);
        d_sine_change = hn::NegMulAdd(d_sine, d_pull, d_sine_change);
        return turned;
    }

private:
    V d_cosine, d_sine, d_cosine_change, d_sine_change, d_pull;
};
#endif

/// NaN becomes 0, the rest is limited to +-limit.
template <class D>
HWY_INLINE hn::Vec<D> clamp_llr(D d, hn::Vec<D> x, float limit)
{
    return hn::Min(hn::Max(hn::IfThenZeroElse(hn::IsNaN(x), x), hn::Set(d, -limit)),
                   hn::Set(d, limit));
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
