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

/// One symbol in each lane against each filter. \p y and \p out hold real and imaginary vectors in
/// turn.
template <class D>
HWY_INLINE void correlate_filters(D d, const float* y, const std::complex<float>* taps,
                                  size_t filters, size_t sps, float* out)
{
    constexpr size_t N = hn::MaxLanes(D());
    for (size_t filter = 0; filter < filters; ++filter, out += 2 * N) {
        auto rc = hn::Zero(d), is = rc, ic = rc, rs = rc;
        for (size_t k = 0; k < sps; ++k, ++taps) {
            const auto re = hn::Load(d, y + 2 * k * N), im = hn::Load(d, y + (2 * k + 1) * N);
            const auto c = hn::Set(d, taps->real()), s = hn::Set(d, taps->imag());
            rc = hn::MulAdd(re, c, rc);
            is = hn::MulAdd(im, s, is);
            ic = hn::MulAdd(im, c, ic);
            rs = hn::MulAdd(re, s, rs);
        }
        hn::Store(hn::Add(rc, is), d, out);
        hn::Store(hn::Sub(ic, rs), d, out + N);
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
