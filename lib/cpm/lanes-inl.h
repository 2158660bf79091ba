// SPDX-License-Identifier: GPL-3.0-or-later
// Moves windows of a stream into vector lanes and back; compiled once for each Highway target.
#if defined(PCPM_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_LANES_INL_H
#undef PCPM_LANES_INL_H
#else
#define PCPM_LANES_INL_H
#endif

#include <algorithm>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

#if HWY_TARGET != HWY_SCALAR
/// Four floats from every \p stride, as a vector.
template <class D>
HWY_INLINE hn::Vec<D> load_fours(D d, const float* in, size_t stride)
{
    if constexpr (hn::MaxLanes(D()) == 4) {
        return hn::LoadU(d, in);
    } else {
        const hn::Half<D> half;
        return hn::Combine(d, load_fours(half, in + hn::Lanes(half) / 4 * stride, stride),
                           load_fours(half, in, stride));
    }
}

template <class D>
HWY_INLINE void store_fours(D d, hn::Vec<D> v, float* out, size_t stride)
{
    if constexpr (hn::MaxLanes(D()) == 4) {
        hn::StoreU(v, d, out);
    } else {
        const hn::Half<D> half;
        store_fours(half, hn::LowerHalf(half, v), out, stride);
        store_fours(half, hn::UpperHalf(half, v), out + hn::Lanes(half) / 4 * stride, stride);
    }
}

/// Transposes each square of four lanes by four vectors. Shuffles that cross squares are slower,
/// so loads and stores do that part.
template <class D>
HWY_INLINE void transpose_fours(D d, hn::Vec<D> (&v)[4])
{
    for (int round = 0; round < 2; ++round) {
        const hn::Vec<D> a = v[0], b = v[1], c = v[2], e = v[3];
        v[0] = hn::InterleaveLower(d, a, c);
        v[1] = hn::InterleaveUpper(d, a, c);
        v[2] = hn::InterleaveLower(d, b, e);
        v[3] = hn::InterleaveUpper(d, b, e);
    }
}
#endif

/// out[i * lanes + l] = in[l * stride + i] for i < count; count is at least 4.
template <class D>
HWY_INLINE void to_lanes([[maybe_unused]] D d, const float* in, [[maybe_unused]] size_t stride,
                         size_t count, float* out)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (constexpr size_t N = hn::MaxLanes(D()); N > 1) {
        for (size_t i = 0; i < count; i += 4) {
            const size_t at = std::min(i, count - 4);
            hn::Vec<D> v[4];
            for (size_t row = 0; row < 4; ++row)
                v[row] = load_fours(d, in + row * stride + at, 4 * stride);
            transpose_fours(d, v);
            for (size_t row = 0; row < 4; ++row)
                hn::Store(v[row], d, out + (at + row) * N);
        }
        return;
    }
#endif
    std::copy_n(in, count, out);
}

/// The inverse of to_lanes with a stride of \p count.
template <class D>
HWY_NOINLINE void from_lanes([[maybe_unused]] D d, const float* in, size_t count, float* out)
{
#if HWY_TARGET != HWY_SCALAR
    if constexpr (constexpr size_t N = hn::MaxLanes(D()); N > 1) {
        for (size_t i = 0; i < count; i += 4) {
            const size_t at = std::min(i, count - 4);
            hn::Vec<D> v[4];
            for (size_t row = 0; row < 4; ++row)
                v[row] = hn::Load(d, in + (at + row) * N);
            transpose_fours(d, v);
            for (size_t row = 0; row < 4; ++row)
                store_fours(d, v[row], out + row * count + at, 4 * count);
        }
        return;
    }
#endif
    std::copy_n(in, count, out);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
