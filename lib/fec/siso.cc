// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/siso.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fec/siso.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using D = hn::CappedTag<int16_t, kColumns>;
using V = hn::Vec<D>;
constexpr D d;
constexpr hn::RebindToUnsigned<D> du;
using Role = Siso::Role;

/// State 0's metric. It keeps all metrics positive, as the unsigned average needs, and the sum of
/// two below 2^15: 2 * (8192 + 5112) + 1278.
constexpr int16_t kBias = 8192;
constexpr int16_t kCorrection = 14;

/// ln(e^a + e^b) as max(a, b, (a + b) / 2 + 0.875): four instructions, within 0.22.
HWY_INLINE V max_star(V a, V b)
{
    const V mean = hn::BitCast(d, hn::AverageRound(hn::BitCast(du, a), hn::BitCast(du, b)));
    return hn::Max(hn::Max(a, b), hn::Add(mean, hn::Set(d, kCorrection)));
}

HWY_INLINE V limited(V x)
{
    return hn::Min(hn::Max(x, hn::Set(d, -kExtrinsicLimit)), hn::Set(d, kExtrinsicLimit));
}

/// Edges, as from -> to (input, parity):
/// 0->0 (00), 1->2 (00), 0->2 (11), 1->0 (11), 2->3 (01), 3->1 (01), 2->1 (10), 3->3 (10).
struct Metrics {
    V s1, s2, s3;

    HWY_INLINE void load(const Siso::Boundaries& at, size_t column)
    {
        const V bias = hn::Set(d, kBias);
        s1 = hn::Add(bias, hn::LoadU(d, &at[0][column]));
        s2 = hn::Add(bias, hn::LoadU(d, &at[1][column]));
        s3 = hn::Add(bias, hn::LoadU(d, &at[2][column]));
    }
    HWY_INLINE void store(Siso::Boundaries& at, size_t column) const
    {
        const V bias = hn::Set(d, kBias);
        hn::StoreU(hn::Sub(s1, bias), d, &at[0][column]);
        hn::StoreU(hn::Sub(s2, bias), d, &at[1][column]);
        hn::StoreU(hn::Sub(s3, bias), d, &at[2][column]);
    }
    HWY_INLINE void normalise(V n0, V n1, V n2, V n3)
    {
        const V excess = hn::Sub(n0, hn::Set(d, kBias));
        s1 = hn::Sub(n1, excess);
        s2 = hn::Sub(n2, excess);
        s3 = hn::Sub(n3, excess);
    }
    HWY_INLINE void forward(V u, V p)
    {
        const V s0 = hn::Set(d, kBias), both = hn::Add(u, p);
        normalise(max_star(s0, hn::Add(s1, both)), max_star(hn::Add(s2, u), hn::Add(s3, p)),
                  max_star(hn::Add(s0, both), s1), max_star(hn::Add(s2, p), hn::Add(s3, u)));
    }
    HWY_INLINE void backward(V u, V p)
    {
        const V s0 = hn::Set(d, kBias), both = hn::Add(u, p);
        normalise(max_star(s0, hn::Add(s2, both)), max_star(s2, hn::Add(s0, both)),
                  max_star(hn::Add(s3, p), hn::Add(s1, u)),
                  max_star(hn::Add(s1, p), hn::Add(s3, u)));
    }
};

/// The paths through one step, gathered by the edge's (input, parity), without the step's own LLRs.
struct Paths {
    HWY_INLINE Paths(const Metrics& a, const Metrics& b)
    {
        const V s0 = hn::Set(d, kBias);
        g00 = max_star(hn::Set(d, 2 * kBias), hn::Add(a.s1, b.s2));
        g11 = max_star(hn::Add(s0, b.s2), hn::Add(a.s1, s0));
        g01 = max_star(hn::Add(a.s2, b.s3), hn::Add(a.s3, b.s1));
        g10 = max_star(hn::Add(a.s2, b.s1), hn::Add(a.s3, b.s3));
    }
    HWY_INLINE V input(V p) const
    {
        return limited(hn::Sub(max_star(hn::Add(g11, p), g10), max_star(g00, hn::Add(g01, p))));
    }
    HWY_INLINE V parity(V u) const
    {
        return limited(hn::Sub(max_star(hn::Add(g11, u), g01), max_star(g00, hn::Add(g10, u))));
    }
    V g00, g11, g01, g10;
};

/// One vector's worth of columns.
template <Role R>
struct Windows {
    static constexpr size_t N = hn::MaxLanes(D());
    static constexpr size_t kKept = 5; // vectors a step: three alphas and two inputs

    Siso::Ports io;
    int16_t* scratch;
    size_t column;
    V margin, signs;
    Metrics state;

    HWY_INLINE V channel(size_t row) const
    {
        return hn::Load(d, io.channel + row * kColumns + column);
    }
    HWY_INLINE V other(size_t row) const
    {
        return hn::LoadU(d, io.other + io.offset[row] + column);
    }
    HWY_INLINE V input(size_t row) const
    {
        return R == Role::alone ? channel(row) : hn::Add(other(row), channel(row));
    }

    HWY_INLINE void output(size_t row, V extrinsic) const
    {
        if (R == Role::alone)
            return hn::Store(extrinsic, d, io.out + row * kColumns + column);
        const V value = R == Role::outer ? hn::Add(extrinsic, channel(row)) : extrinsic;
        hn::Store(value, d, io.out + row * 2 * kColumns + column);
        hn::Store(value, d, io.out + (row * 2 + 1) * kColumns + column);
    }

    template <bool Parity>
    HWY_INLINE void forward(size_t step, size_t row)
    {
        int16_t* kept = scratch + step * kKept * N;
        const V u = R == Role::inner ? other(row) : input(row);
        const V p = R == Role::inner ? channel(row) : Parity ? input(row + 1) : hn::Zero(d);
        hn::Store(state.s1, d, kept);
        hn::Store(state.s2, d, kept + N);
        hn::Store(state.s3, d, kept + 2 * N);
        hn::Store(u, d, kept + 3 * N);
        if (Parity)
            hn::Store(p, d, kept + 4 * N);
        state.forward(u, p);
    }

    template <bool Parity>
    HWY_INLINE void backward(size_t step, size_t row)
    {
        const int16_t* kept = scratch + step * kKept * N;
        const Paths paths({hn::Load(d, kept), hn::Load(d, kept + N), hn::Load(d, kept + 2 * N)},
                          state);
        const V u = hn::Load(d, kept + 3 * N), p = Parity ? hn::Load(d, kept + 4 * N) : hn::Zero(d);
        state.backward(u, p);
        const V extrinsic = paths.input(p);
        output(row, extrinsic);
        if (R == Role::inner)
            return;
        if (Parity)
            output(row + 1, paths.parity(u));
        const V posterior = hn::Add(extrinsic, u);
        hn::Store(posterior, d, io.posterior + step * kColumns + column);
        margin = hn::Min(margin, hn::Abs(posterior));
        signs = hn::Or(signs, hn::Xor(posterior, u));
    }
};

template <Role R>
HWY_NOINLINE void run_role(Siso::Job& job)
{
    // Steps go in pairs, the period of the outer code's puncturing; rows can be odd in the inner.
    constexpr bool paired = R == Role::outer;
    constexpr size_t stride = paired ? 2 : 1, rows = R == Role::inner ? 1 : paired ? 3 : 2;
    const Siso::Boundaries alpha = job.alpha, beta = job.beta;
    const size_t groups = job.steps / stride;
    Windows<R> w{job.ports, job.scratch, 0, hn::Set(d, 0x7FFF), hn::Zero(d), {}};
    for (; w.column < kColumns; w.column += hn::Lanes(d)) {
        w.state.load(alpha, w.column);
        for (size_t i = 0; i < groups; ++i) {
            w.template forward<true>(i * stride, i * rows);
            if (paired)
                w.template forward<false>(i * stride + 1, i * rows + 2);
        }
        w.state.store(job.alpha, w.column + 1);
        w.state.load(beta, w.column + 1);
        for (size_t i = groups; i-- > 0;) {
            if (paired)
                w.template backward<false>(i * stride + 1, i * rows + 2);
            w.template backward<true>(i * stride, i * rows);
        }
        w.state.store(job.beta, w.column);
    }
    job.margin = hn::GetLane(hn::MinOfLanes(d, w.margin));
    job.flipped = !hn::AllFalse(d, hn::Lt(w.signs, hn::Zero(d)));
}

} // namespace

void run_siso(Siso::Job& job)
{
    switch (job.role) {
    case Role::inner:
        return run_role<Role::inner>(job);
    case Role::outer:
        return run_role<Role::outer>(job);
    case Role::alone:
        return run_role<Role::alone>(job);
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(run_siso);

namespace {
constexpr int16_t kImpossible = -2 * (kChannelLimit + kExtrinsicLimit);
/// Decoding is over when every bit is certain, or sure twice running. Once in 30,000 frames a few
/// bits are sure and wrong for one iteration.
constexpr int kSureMargin = 8 * kUnitsPerNat, kCertainMargin = 24 * kUnitsPerNat;
/// Shorter windows are run repeatedly, so that what a boundary knows travels this far.
constexpr int kLeastSteps = 24;
} // namespace

Siso::Siso(Role role, int steps) : d_scratch(size_t(steps) * 5 * kColumns)
{
    d_job.role = role;
    d_job.steps = steps;
}

void Siso::reset()
{
    d_job.alpha = d_job.beta = {};
    d_job.margin = 0;
    for (int s = 0; s < 3; ++s)
        d_job.alpha[s][0] = d_job.beta[s][kColumns] = kImpossible;
}

void Siso::set_end_metrics(const std::array<int, 4>& metrics)
{
    for (int s = 0; s < 3; ++s)
        d_job.beta[s][kColumns] = int16_t(metrics[s + 1] - metrics[0]);
}

Decoder::Progress Siso::run(const Ports& ports)
{
    const bool was_sure = d_job.margin >= kSureMargin;
    d_job.ports = ports;
    d_job.scratch = d_scratch.data();
    for (int covered = 0; covered < kLeastSteps; covered += d_job.steps)
        HWY_DYNAMIC_DISPATCH(run_siso)(d_job);
    if (d_job.margin >= (was_sure ? kSureMargin : kCertainMargin))
        return Decoder::Progress::certain;
    return d_job.margin >= kSureMargin || (d_job.margin > 0 && !d_job.flipped)
               ? Decoder::Progress::consistent
               : Decoder::Progress::searching;
}

} // namespace gr::pcpm
#endif
