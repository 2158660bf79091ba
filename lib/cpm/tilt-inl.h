// SPDX-License-Identifier: GPL-3.0-or-later
// The phase that Rimoldi's trellis leaves out, in each lane; compiled once for each Highway target.
#if defined(PCPM_TILT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_TILT_INL_H
#undef PCPM_TILT_INL_H
#else
#define PCPM_TILT_INL_H
#endif

#include "cpm/demod_kernel.h"
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// A complex value in each lane. In memory, the vector of real parts comes first.
template <class D>
struct LaneComplex {
    using V = hn::Vec<D>;
    static constexpr size_t N = hn::MaxLanes(D());

    HWY_INLINE LaneComplex() {} // an implicit one would not be compiled for the target
    HWY_INLINE LaneComplex(V real, V imaginary) : re(real), im(imaginary) {}
    HWY_INLINE explicit LaneComplex(const float* at)
        : re(hn::Load(D(), at)), im(hn::Load(D(), at + N))
    {
    }

    HWY_INLINE void store(float* at) const
    {
        hn::Store(re, D(), at);
        hn::Store(im, D(), at + N);
    }
    HWY_INLINE V power() const { return hn::MulAdd(re, re, hn::Mul(im, im)); }
    HWY_INLINE LaneComplex times(const LaneComplex& b) const
    {
        return {hn::NegMulAdd(im, b.im, hn::Mul(re, b.re)),
                hn::MulAdd(re, b.im, hn::Mul(im, b.re))};
    }

    V re, im;
};

/// The phasor of phase state 0 in a tile's windows. It has a period of 2 P steps.
template <class D>
class Tilt
{
    static constexpr size_t N = hn::MaxLanes(D());

public:
    HWY_NOINLINE Tilt(const DemodTables& tables, const DemodTile& tile)
        : t(*tables.trellis), d_step(t.rotation(0, 1))
    {
        for (size_t lane = 0; lane < N; ++lane) {
            const Sample turn =
                t.phasor[tables.tilt_after(tile.first_symbol + int64_t(lane) * tile.width)];
            d_real[lane] = turn.real();
            d_imag[lane] = turn.imag();
        }
    }

    HWY_INLINE LaneComplex<D> after(int step, hn::Vec<D> scale) const
    {
        const D d;
        const Sample turn = t.phasor[unsigned(step * d_step) % unsigned(2 * t.params.p)];
        const LaneComplex<D> first(hn::Mul(scale, hn::LoadU(d, d_real)),
                                   hn::Mul(scale, hn::LoadU(d, d_imag)));
        return first.times({hn::Set(d, turn.real()), hn::Set(d, turn.imag())});
    }

private:
    const Trellis& t;
    const int d_step;
    float d_real[N], d_imag[N];
};

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
