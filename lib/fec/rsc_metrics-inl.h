// SPDX-License-Identifier: GPL-3.0-or-later
// One step of the 4-state code's BCJR in fixed-point logarithms; compiled once for each Highway
// target.
#if defined(PCPM_RSC_METRICS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_RSC_METRICS_INL_H
#undef PCPM_RSC_METRICS_INL_H
#else
#define PCPM_RSC_METRICS_INL_H
#endif

#include "fec/siso.h"
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE::rsc_metrics {

namespace hn = hwy::HWY_NAMESPACE;
template <class T>
using Columns = hn::CappedTag<T, kColumns>;

/// ln(e^a + e^b) as max(a, b, (a + b) / 2 + 0.875), within 0.22. The third term is the knee. The
/// two sums of a butterfly have the same a + b, so they share it.
struct KneeLog {
    using T = int16_t;
    using V = hn::Vec<Columns<T>>;
    static constexpr Columns<T> d{};
    /// State 0's metric. It keeps all metrics positive, as the unsigned average needs, and the sum
    /// of two below 2^15: 2 * (8192 + 5112) + 1278.
    static constexpr int16_t kBias = 8192;
    /// 13 fits more closely and suits ten iterations as well, but costs the burst receiver 0.03 dB.
    static constexpr int16_t kLift = 14;

    static HWY_INLINE V average(V a, V b)
    {
        const hn::RebindToUnsigned<Columns<T>> du;
        return hn::BitCast(d, hn::AverageRound(hn::BitCast(du, a), hn::BitCast(du, b)));
    }
    static HWY_INLINE V knee(V a, V b) { return hn::Add(average(a, b), hn::Set(d, kLift)); }
    static HWY_INLINE V knee(int16_t a, V b)
    {
        return average(hn::Set(d, int16_t(a + 2 * kLift)), b);
    }
    static HWY_INLINE V sum(V larger, V their_knee) { return hn::Max(larger, their_knee); }
};

/// ln(e^a + e^b) as max(a, b).
template <class Llr>
struct MaxLog {
    using T = Llr;
    using V = hn::Vec<Columns<T>>;
    static constexpr T kBias = 0;

    template <class A>
    static HWY_INLINE V knee(A, V b)
    {
        return b;
    }
    static HWY_INLINE V sum(V larger, V) { return larger; }
};

/// Alpha or beta; state 0's is Log::kBias. Edges, as from -> to (input, parity):
/// 0->0 (00), 1->2 (00), 0->2 (11), 1->0 (11), 2->3 (01), 3->1 (01), 2->1 (10), 3->3 (10).
template <class Log>
struct Metrics {
    using V = typename Log::V;
    using Boundaries = siso::Boundaries<typename Log::T>;
    static constexpr Columns<typename Log::T> d{};

    V s1, s2, s3;

    static HWY_INLINE V s0() { return hn::Set(d, Log::kBias); }

    HWY_INLINE void load(const Boundaries& at, size_t column)
    {
        s1 = hn::Add(s0(), hn::LoadU(d, &at[0][column]));
        s2 = hn::Add(s0(), hn::LoadU(d, &at[1][column]));
        s3 = hn::Add(s0(), hn::LoadU(d, &at[2][column]));
    }
    HWY_INLINE void store(Boundaries& at, size_t column) const
    {
        hn::StoreU(hn::Sub(s1, s0()), d, &at[0][column]);
        hn::StoreU(hn::Sub(s2, s0()), d, &at[1][column]);
        hn::StoreU(hn::Sub(s3, s0()), d, &at[2][column]);
    }

    HWY_INLINE void forward(V u, V p) { butterflies(u, p, s1, s2); }
    /// Reversed, the trellis is the same with states 1 and 2 exchanged.
    HWY_INLINE void backward(V u, V p) { butterflies(u, p, s2, s1); }

private:
    HWY_INLINE void butterflies(V u, V p, V& one, V& two)
    {
        const V both = hn::Add(u, p);
        const V e10 = hn::Add(one, both), e21 = hn::Add(two, u), e31 = hn::Add(s3, p);
        const V even = Log::knee(Log::kBias, e10), odd = Log::knee(e21, e31);
        const V excess = hn::Sub(Log::sum(hn::Max(s0(), e10), even), s0());
        s3 = hn::Sub(Log::sum(hn::Max(hn::Add(two, p), hn::Add(s3, u)), odd), excess);
        two = hn::Sub(Log::sum(hn::Max(hn::Add(s0(), both), one), even), excess);
        one = hn::Sub(Log::sum(hn::Max(e21, e31), odd), excess);
    }
};

/// The paths through one step, gathered by the edge's (input, parity), without the step's own LLRs.
template <class Log>
class Paths
{
    using V = typename Log::V;
    static constexpr Columns<typename Log::T> d{};

public:
    template <class Recursion>
    HWY_INLINE Paths(const Metrics<Recursion>& a, const Metrics<Recursion>& b)
    {
        constexpr typename Log::T e00 = 2 * Recursion::kBias;
        const V e12 = hn::Add(a.s1, b.s2), e23 = hn::Add(a.s2, b.s3), e31 = hn::Add(a.s3, b.s1);
        const V equal = Log::knee(e00, e12), unequal = Log::knee(e23, e31);
        g00 = Log::sum(hn::Max(hn::Set(d, e00), e12), equal);
        g11 = Log::sum(hn::Add(hn::Max(b.s2, a.s1), a.s0()), equal);
        g01 = Log::sum(hn::Max(e23, e31), unequal);
        g10 = Log::sum(hn::Max(hn::Add(a.s2, b.s1), hn::Add(a.s3, b.s3)), unequal);
    }
    HWY_INLINE V input(V p) const
    {
        return hn::Sub(sum(hn::Add(g11, p), g10), sum(g00, hn::Add(g01, p)));
    }
    HWY_INLINE V parity(V u) const
    {
        return hn::Sub(sum(hn::Add(g11, u), g01), sum(g00, hn::Add(g10, u)));
    }

private:
    static HWY_INLINE V sum(V a, V b) { return Log::sum(hn::Max(a, b), Log::knee(a, b)); }

    V g00, g11, g01, g10;
};

} // namespace gr::pcpm::HWY_NAMESPACE::rsc_metrics
HWY_AFTER_NAMESPACE();
#endif
