// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/awgn.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "channel/awgn.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

constexpr size_t kBlock = 256;
using D = hn::CappedTag<float, 16>;
constexpr D d;
constexpr hn::RebindToUnsigned<D> du;
constexpr hn::RebindToSigned<D> di;
using Words = hn::Vec<hn::RebindToUnsigned<D>>;

template <int... Turns>
HWY_INLINE void mix(Words& a, Words& b)
{
    ((a = hn::Add(a, b), b = hn::Xor(a, hn::RotateRight<32 - Turns>(b))), ...);
}

/// Threefry-2x32 with 20 rounds (Salmon et al., SC 2011): random bits as a function of a counter.
HWY_INLINE void threefry(uint64_t seed, Words& a, Words& b)
{
    const uint32_t low = uint32_t(seed), high = uint32_t(seed >> 32),
                   key[3] = {low, high, low ^ high ^ 0x1BD11BDA};
#pragma GCC unroll 6
    for (uint32_t round = 0; round <= 5; ++round) {
        if (round % 2)
            mix<13, 15, 26, 6>(a, b);
        else if (round > 0)
            mix<17, 29, 16, 24>(a, b);
        a = hn::Add(a, hn::Set(du, key[round % 3]));
        b = hn::Add(b, hn::Set(du, key[(round + 1) % 3] + round));
    }
}

HWY_INLINE hn::Vec<D> as_float(Words x) { return hn::ConvertTo(d, hn::BitCast(di, x)); }

/// Box-Muller, with 40 bits for the radius and 24 for the angle. Separate loops keep the chains of
/// dependent instructions short.
HWY_INLINE void noise_block(uint64_t seed, uint64_t first, float variance, float* out)
{
    const size_t N = hn::Lanes(d);
    HWY_ALIGN float uniform[kBlock], turns[kBlock];
    for (size_t i = 0; i < kBlock; i += N) {
        Words a = hn::Add(hn::Iota(du, 0), hn::Set(du, uint32_t(first + i))),
              b = hn::Set(du, uint32_t(first >> 32));
        threefry(seed, a, b);
        const auto fine =
            hn::Or(hn::ShiftLeft<8>(hn::And(a, hn::Set(du, 0xFF))), hn::And(b, hn::Set(du, 0xFF)));
        const auto below = hn::MulAdd(as_float(fine), hn::Set(d, 0x1p-40f), hn::Set(d, 0x1p-41f));
        hn::Store(hn::MulAdd(as_float(hn::ShiftRight<8>(a)), hn::Set(d, 0x1p-24f), below), d,
                  uniform + i);
        hn::Store(hn::Mul(as_float(hn::AndNot(hn::Set(du, 0xFF), b)), hn::Set(d, 0x1p-32f)), d,
                  turns + i);
    }
    for (size_t i = 0; i < kBlock; i += N) {
        const auto power =
            hn::Max(log_ratio(d, hn::Set(d, 1.0f), hn::Load(d, uniform + i)), hn::Zero(d));
        hn::Store(hn::Sqrt(hn::Mul(power, hn::Set(d, variance))), d, uniform + i);
    }
    for (size_t i = 0; i < kBlock; i += N) {
        hn::Vec<D> c, s;
        cos_sin(d, hn::Load(d, turns + i), c, s);
        const auto radius = hn::Load(d, uniform + i);
        hn::StoreInterleaved2(hn::Mul(radius, c), hn::Mul(radius, s), d, out + 2 * i);
    }
}

} // namespace

void add_noise_blocks(const float* in, size_t count, float variance, uint64_t seed, uint64_t first,
                      float* out)
{
    HWY_ALIGN float noise[2 * kBlock];
    for (size_t done = 0; done < count;) {
        const size_t skip = (first + done) % kBlock, take = std::min(kBlock - skip, count - done);
        noise_block(seed, first + done - skip, variance, noise);
        for (size_t i = 0; i < 2 * take; ++i)
            out[2 * done + i] = in[2 * done + i] + noise[2 * skip + i];
        done += take;
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(add_noise_blocks);

void add_noise(const Sample* in, size_t count, double noise_var, uint64_t seed, uint64_t first,
               Sample* out)
{
    require_range("noise_var", noise_var, 0, 1e30);
    HWY_DYNAMIC_DISPATCH(add_noise_blocks)
    (reinterpret_cast<const float*>(in), count, float(noise_var), seed, first,
     reinterpret_cast<float*>(out));
}

} // namespace gr::pcpm
#endif
