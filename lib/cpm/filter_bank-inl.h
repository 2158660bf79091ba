// SPDX-License-Identifier: GPL-3.0-or-later
// Compiled once for each Highway target (hence the toggling guard).
#if defined(PCPM_FILTER_BANK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_FILTER_BANK_INL_H
#undef PCPM_FILTER_BANK_INL_H
#else
#define PCPM_FILTER_BANK_INL_H
#endif

#include "cpm/lanes-inl.h"
#include <complex>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

/// With pairs, the last filter is the conjugate of the first, and so on inwards.
enum class Filters { any, conjugate_pairs };

/// Sps is 0 if it is not known at compile time; known, the samples stay in registers.
template <Filters Kind, size_t Sps, class D>
HWY_INLINE void correlate_filters_of(D d, const float* HWY_RESTRICT y,
                                     const std::complex<float>* taps, size_t filters, size_t sps,
                                     float* HWY_RESTRICT out)
{
    constexpr size_t N = hn::MaxLanes(D());
    hn::Vec<D> kept[2 * Sps + 1];
    for (size_t part = 0; part != 2 * Sps; ++part)
        kept[part] = hn::Load(d, y + part * N);
    constexpr bool pairs = Kind == Filters::conjugate_pairs;
    for (size_t filter = 0; filter < (pairs ? filters / 2 : filters); ++filter) {
        auto rc = hn::Zero(d), is = rc, ic = rc, rs = rc;
#pragma GCC unroll 4
        for (size_t k = 0; k < (Sps ? Sps : sps); ++k) {
            const auto re = Sps ? kept[2 * k] : hn::Load(d, y + 2 * k * N);
            const auto im = Sps ? kept[2 * k + 1] : hn::Load(d, y + (2 * k + 1) * N);
            const auto c = hn::Set(d, taps[k].real()), s = hn::Set(d, taps[k].imag());
            rc = hn::MulAdd(re, c, rc);
            is = hn::MulAdd(im, s, is);
            ic = hn::MulAdd(im, c, ic);
            rs = hn::MulAdd(re, s, rs);
        }
        taps += sps;
        hn::Store(hn::Add(rc, is), d, out + 2 * filter * N);
        hn::Store(hn::Sub(ic, rs), d, out + (2 * filter + 1) * N);
        if (const size_t partner = filters - 1 - filter; pairs) {
            hn::Store(hn::Sub(rc, is), d, out + 2 * partner * N);
            hn::Store(hn::Add(ic, rs), d, out + (2 * partner + 1) * N);
        }
    }
}

/// One symbol in each lane against each filter. \p y and \p out hold real and imaginary vectors in
/// turn.
template <Filters Kind, class D>
HWY_INLINE void correlate_filters(D d, const float* y, const std::complex<float>* taps,
                                  size_t filters, size_t sps, float* out)
{
    if (sps == 4)
        correlate_filters_of<Kind, 4>(d, y, taps, filters, sps, out);
    else
        correlate_filters_of<Kind, 0>(d, y, taps, filters, sps, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
