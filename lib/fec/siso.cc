// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/siso.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fec/siso.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "fec/rsc_metrics-inl.h"

#include <algorithm>
#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using namespace rsc_metrics;
using Role = Siso::Role;

/// The first recursion to reach a step keeps its metrics, and the second makes the output.
enum class Visit { run_in, first, second };

/// A window starts this many steps early, from the metrics that the previous run had there.
constexpr size_t kRunInSteps = 12;

/// Sends rows along their routes, so that the other code reads its input in order.
struct Router {
    const Route* routes;
    int16_t *out, *staged;

#if HWY_ARCH_X86 && HWY_MAX_BYTES == 64 // Highway 1.0 cannot permute 16-bit lanes
    HWY_INLINE void put(size_t row, size_t, V value) const
    {
        alignas(64) static constexpr auto kTwoTurns = [] {
            std::array<int16_t, 2 * kColumns> lanes{};
            for (int i = 0; i < 2 * kColumns; ++i)
                lanes[i] = int16_t(i % kColumns);
            return lanes;
        }();
        const V from = hn::LoadU(d, &kTwoTurns[routes[row].turn]);
        hn::Store(V{_mm512_permutexvar_epi16(from.raw, value.raw)}, d,
                  out + routes[row].row * kColumns);
    }
    void flush(size_t) const {}
#else
    /// A row is stored twice over, so that an unaligned load turns it once it is whole.
    HWY_INLINE void put(size_t row, size_t column, V value) const
    {
        hn::Store(value, d, staged + row * 2 * kColumns + column);
        hn::Store(value, d, staged + (row * 2 + 1) * kColumns + column);
    }
    HWY_INLINE void flush(size_t rows) const
    {
        for (size_t row = 0; row < rows; ++row) {
            const Route route = routes[row];
            for (size_t column = 0; column < kColumns; column += hn::Lanes(d))
                hn::Store(hn::LoadU(d, staged + row * 2 * kColumns + route.turn + column), d,
                          out + route.row * kColumns + column);
        }
    }
#endif
};

/// One vector's worth of columns.
template <Role R, class Log>
struct Windows {
    static constexpr size_t N = hn::MaxLanes(D());
    /// Steps go in groups, the period of the outer code's puncturing.
    static constexpr size_t kSteps = R == Role::outer ? 2 : 1;
    static constexpr size_t kRows = R == Role::inner ? 1 : R == Role::outer ? 3 : 2;
    using State = Metrics<Log>;
    /// The outer code's output needs no knees: scaled maxima cost it less than 0.01 dB.
    using Step = Paths<std::conditional_t<R == Role::outer, MaxLog, Log>>;

    Siso::Ports io;
    Router router;
    int16_t* scratch;
    size_t column;
    V margin, signs, doubt;
    State alpha, beta;

    HWY_INLINE V channel(size_t row) const
    {
        return hn::Load(d, io.channel + row * kColumns + column);
    }
    HWY_INLINE V input(size_t row) const
    {
        return hn::Load(d, (R == Role::alone ? io.channel : io.other) + row * kColumns + column);
    }

    static HWY_INLINE V trusted(V llr)
    {
        if (R == Role::outer)
            llr = hn::MulFixedPoint15(llr, hn::Set(d, int16_t(0.88 * 32768)));
        return hn::Min(hn::Max(llr, hn::Set(d, -kExtrinsicLimit)), hn::Set(d, kExtrinsicLimit));
    }

    HWY_INLINE void output(size_t row, V extrinsic) const
    {
        if (R == Role::alone)
            return hn::Store(extrinsic, d, io.out + row * kColumns + column);
        // The sender adds the channel value, so that the reader's two visits each load one row.
        const int16_t* received = R == Role::outer ? io.channel : io.systematic;
        router.put(row, column,
                   hn::Add(extrinsic, hn::Load(d, received + row * kColumns + column)));
    }

    template <bool Forward, Visit Kind>
    HWY_INLINE void advance(size_t group)
    {
        if (kSteps == 2 && !Forward)
            advance<Forward, Kind, false>(group * kSteps + 1, group * kRows + 2);
        advance<Forward, Kind, true>(group * kSteps, group * kRows);
        if (kSteps == 2 && Forward)
            advance<Forward, Kind, false>(group * kSteps + 1, group * kRows + 2);
    }

    template <bool Forward, Visit Kind, bool Parity>
    HWY_INLINE void advance(size_t step, size_t row)
    {
        const V u = input(row);
        const V p = R == Role::inner ? channel(row) : Parity ? input(row + 1) : hn::Zero(d);
        State& own = Forward ? alpha : beta;
        int16_t* at = scratch + step * 3 * N;
        if (Kind == Visit::first) {
            hn::Store(own.s1, d, at);
            hn::Store(own.s2, d, at + N);
            hn::Store(own.s3, d, at + 2 * N);
        } else if (Kind == Visit::second) {
            const State kept{hn::Load(d, at), hn::Load(d, at + N), hn::Load(d, at + 2 * N)};
            finish<Parity>(step, row, Forward ? Step(own, kept) : Step(kept, own), u, p);
        }
        Forward ? own.forward(u, p) : own.backward(u, p);
    }

    template <bool Parity>
    HWY_INLINE void finish(size_t step, size_t row, const Step& paths, V u, V p)
    {
        const V extrinsic = trusted(paths.input(p));
        output(row, extrinsic);
        if (R == Role::inner)
            return;
        if (Parity)
            output(row + 1, trusted(paths.parity(u)));
        const V posterior = hn::Add(extrinsic, u);
        hn::Store(posterior, d, io.posterior + step * kColumns + column);
        margin = hn::Min(margin, hn::Abs(posterior));
        signs = hn::Or(signs, hn::Xor(posterior, u));
        if (R == Role::outer) {
            const hn::RebindToUnsigned<D> du;
            const auto missing =
                hn::SaturatedSub(hn::Set(du, kDoubtful), hn::BitCast(du, hn::Abs(posterior)));
            doubt = hn::SaturatedAdd(doubt, hn::BitCast(d, missing));
        }
    }
};

// A recursion alone waits for its own results, so the two always run together: from the window's
// ends to its middle, and on past each other.
template <Role R, class Log>
HWY_NOINLINE void run_role(Siso::Job& job)
{
    const Router router{job.ports.routes, job.ports.out, job.staged};
    Windows<R, Log> w{job.ports,   router, job.scratch, 0, hn::Set(d, 0x7FFF),
                      hn::Zero(d), {},     {},          {}};
    const size_t groups = job.steps / w.kSteps, half = groups / 2;
    const size_t run_in = std::min(kRunInSteps / w.kSteps, half);
    for (; w.column < kColumns; w.column += hn::Lanes(d)) {
        w.alpha.load(job.early_alpha, w.column);
        w.beta.load(job.early_beta, w.column);
        for (size_t i = run_in; i-- > 0;) {
            w.template advance<true, Visit::run_in>(groups - 1 - i);
            w.template advance<false, Visit::run_in>(i);
        }
        w.alpha.store(job.alpha, w.column + 1);
        w.beta.store(job.beta, w.column);
    }
    for (w.column = 0; w.column < kColumns; w.column += hn::Lanes(d)) {
        w.doubt = hn::Zero(d);
        w.alpha.load(job.alpha, w.column);
        w.beta.load(job.beta, w.column + 1);
        for (size_t i = 0; i < half; ++i) {
            w.template advance<true, Visit::first>(i);
            w.template advance<false, Visit::first>(groups - 1 - i);
        }
        if (groups % 2) {
            w.template advance<false, Visit::first>(half);
            w.template advance<true, Visit::second>(half);
        }
        for (size_t i = half; i-- > 0;) {
            if (HWY_UNLIKELY(i + 1 == run_in)) {
                w.alpha.store(job.early_alpha, w.column);
                w.beta.store(job.early_beta, w.column);
            }
            w.template advance<false, Visit::second>(i);
            w.template advance<true, Visit::second>(groups - 1 - i);
        }
        hn::StoreU(w.doubt, d, &job.doubt[w.column]);
    }
    if (R != Role::alone)
        router.flush(job.rows);
    job.margin = hn::GetLane(hn::MinOfLanes(d, w.margin));
    job.flipped = !hn::AllFalse(d, hn::Lt(w.signs, hn::Zero(d)));
}

} // namespace

void route_channel(const Siso::Job& job)
{
    const Router router{job.ports.routes, job.ports.out, job.staged};
    const int16_t* channel = job.ports.channel;
    for (size_t row = 0, rows = job.rows; row < rows; ++row)
        for (size_t column = 0; column < kColumns; column += hn::Lanes(d))
            router.put(row, column, hn::Load(d, channel + row * kColumns + column));
    router.flush(job.rows);
}

void run_siso(Siso::Job& job)
{
    switch (job.role) {
    case Role::inner:
        return job.maxima ? run_role<Role::inner, MaxLog>(job)
                          : run_role<Role::inner, KneeLog>(job);
    case Role::outer:
        return job.maxima ? run_role<Role::outer, MaxLog>(job)
                          : run_role<Role::outer, KneeLog>(job);
    case Role::alone:
        return run_role<Role::alone, KneeLog>(job);
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(route_channel);
HWY_EXPORT(run_siso);

namespace {
constexpr int16_t kImpossible = -2 * (kChannelLimit + kExtrinsicLimit);
/// Decoding is over when every bit is certain, or sure twice running. Once in 30,000 frames a few
/// bits are sure and wrong for one iteration.
constexpr int kSureMargin = 8 * kUnitsPerNat, kCertainMargin = 24 * kUnitsPerNat;
/// Shorter windows are run repeatedly, so that what a boundary knows travels this far.
constexpr int kLeastSteps = 24;
} // namespace

Siso::Siso(Role role, int steps) : d_scratch(size_t(steps) * 3 * kColumns)
{
    d_job.role = role;
    d_job.steps = steps;
    d_job.rows = role == Role::outer ? steps / 2 * 3 : steps;
    d_staged.resize(role == Role::alone ? 0 : size_t(d_job.rows) * 2 * kColumns);
}

void Siso::connect(const Ports& ports)
{
    d_job.ports = ports;
    d_job.scratch = d_scratch.data();
    d_job.staged = d_staged.data();
}

void Siso::pass_channel(const Ports& ports)
{
    connect(ports);
    HWY_DYNAMIC_DISPATCH(route_channel)(d_job);
}

void Siso::reset()
{
    d_job.alpha = d_job.beta = d_job.early_alpha = d_job.early_beta = {};
    d_job.margin = 0;
    for (int s = 0; s < 3; ++s)
        d_job.alpha[s][0] = d_job.beta[s][kColumns] = kImpossible;
}

void Siso::set_end_metrics(const std::array<int, 4>& metrics)
{
    for (int s = 0; s < 3; ++s)
        d_job.beta[s][kColumns] = int16_t(metrics[s + 1] - metrics[0]);
}

double Siso::doubtful_bits() const
{
    return std::accumulate(d_job.doubt.begin(), d_job.doubt.end(), 0) / double(kDoubtful);
}

Decoder::Progress Siso::run(const Ports& ports, bool maxima)
{
    d_job.maxima = maxima;
    const bool was_sure = d_job.margin >= kSureMargin;
    connect(ports);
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
