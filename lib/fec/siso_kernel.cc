// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/siso.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fec/siso_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "fec/rsc_metrics-inl.h"

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using namespace rsc_metrics;
using siso::Role;

/// The first recursion to reach a step keeps its metrics, and the second makes the output.
enum class Visit { run_in, first, second };

/// A window starts this many steps early, from the metrics that the previous run had there.
constexpr size_t kRunInSteps = 12;

/// By turn, the bytes that each half of a row takes from itself, then those from the other half.
[[maybe_unused]] alignas(64) constexpr auto kByteTurns = [] {
    std::array<std::array<int8_t, 2 * kColumns>, kColumns> turns{};
    for (int turn = 0; turn < kColumns; ++turn)
        for (int to = 0; to < kColumns; ++to) {
            const int from = (to + turn) % kColumns;
            const bool own = from / 16 == to / 16;
            turns[turn][to] = int8_t(own ? from % 16 : -128);
            turns[turn][kColumns + to] = int8_t(own ? -128 : from % 16);
        }
    return turns;
}();

/// Sends rows along their routes, so that the other code reads its input in order.
template <class T>
struct Router {
    using V = hn::Vec<Columns<T>>;
    static constexpr Columns<T> d{};
    /// Otherwise a row is stored twice over, so that an unaligned load turns it once it is whole.
    static constexpr bool kTurnsAtOnce = HWY_ARCH_X86 && hn::MaxLanes(d) == kColumns;

    const Route* routes;
    T *out, *staged;

    HWY_INLINE void put(size_t row, size_t column, V value) const
    {
        if constexpr (kTurnsAtOnce) {
            hn::Store(this->turned(value, routes[row].turn), d, out + routes[row].row * kColumns);
        } else {
            hn::Store(value, d, staged + row * 2 * kColumns + column);
            hn::Store(value, d, staged + (row * 2 + 1) * kColumns + column);
        }
    }

    HWY_INLINE void flush(size_t rows) const
    {
        for (size_t row = 0; !kTurnsAtOnce && row < rows; ++row) {
            const Route route = routes[row];
            for (size_t column = 0; column < kColumns; column += hn::Lanes(d))
                hn::Store(hn::LoadU(d, staged + row * 2 * kColumns + route.turn + column), d,
                          out + route.row * kColumns + column);
        }
    }

    template <class Other>
    static V turned(Other row, int turn) = delete;
#if HWY_ARCH_X86 && HWY_MAX_BYTES >= 32
    static HWY_INLINE auto turned(hn::Vec<Columns<int8_t>> row, int turn)
    {
        const Columns<int8_t> bytes;
        const int8_t* from = kByteTurns[turn].data();
        return hn::Or(
            hn::TableLookupBytesOr0(row, hn::Load(bytes, from)),
            hn::TableLookupBytesOr0(hn::SwapAdjacentBlocks(row), hn::Load(bytes, from + kColumns)));
    }
#endif
#if HWY_ARCH_X86 && HWY_MAX_BYTES == 64 // Highway 1.0 cannot permute 16-bit lanes
    static HWY_INLINE auto turned(hn::Vec<Columns<int16_t>> row, int turn)
    {
        alignas(64) static constexpr auto kTwoTurns = [] {
            std::array<int16_t, 2 * kColumns> lanes{};
            for (int i = 0; i < 2 * kColumns; ++i)
                lanes[i] = int16_t(i % kColumns);
            return lanes;
        }();
        const auto from = hn::LoadU(Columns<int16_t>(), &kTwoTurns[turn]);
        return decltype(row){_mm512_permutexvar_epi16(from.raw, row.raw)};
    }
#endif
};

/// One vector's worth of columns.
template <Role R, class Log>
struct Windows {
    using T = typename Log::T;
    using V = typename Log::V;
    static constexpr Columns<T> d{};
    static constexpr size_t N = hn::MaxLanes(d);
    static constexpr bool kNarrow = sizeof(T) == 1;
    /// Steps go in groups, the period of the outer code's puncturing.
    static constexpr size_t kSteps = R == Role::outer ? 2 : 1;
    static constexpr size_t kRows = R == Role::inner ? 1 : R == Role::outer ? 3 : 2;
    using State = Metrics<Log>;
    /// The outer code's output needs no knees: scaled maxima cost it less than 0.01 dB.
    using Step = Paths<std::conditional_t<R == Role::outer, MaxLog<T>, Log>>;

    siso::Ports<T> io;
    Router<T> router;
    T* scratch;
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

    static HWY_INLINE V limited(V llr, T most)
    {
        return hn::Min(hn::Max(llr, hn::Set(d, T(-most))), hn::Set(d, most));
    }

    static HWY_INLINE V trusted(V llr)
    {
        if constexpr (kNarrow)
            return llr;
        else if constexpr (R == Role::outer)
            return limited(hn::MulFixedPoint15(llr, hn::Set(d, T(0.88 * 32768))), kExtrinsicLimit);
        else
            return limited(llr, kExtrinsicLimit);
    }

    HWY_INLINE void output(size_t row, V extrinsic) const
    {
        if (R == Role::alone)
            return hn::Store(extrinsic, d, io.out + row * kColumns + column);
        // The sender adds the channel value, so that the reader's two visits each load one row.
        const T* received = R == Role::outer ? io.channel : io.systematic;
        const V sum = hn::Add(extrinsic, hn::Load(d, received + row * kColumns + column));
        router.put(row, column, kNarrow ? limited(sum, kNarrowLimit) : sum);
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
        T* at = scratch + step * 3 * N;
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
        if constexpr (R == Role::outer && !kNarrow) {
            const hn::RebindToUnsigned<Columns<T>> du;
            const auto missing =
                hn::SaturatedSub(hn::Set(du, kDoubtful), hn::BitCast(du, hn::Abs(posterior)));
            doubt = hn::SaturatedAdd(doubt, hn::BitCast(d, missing));
        }
    }
};

// A recursion alone waits for its own results, so the two always run together: from the window's
// ends to its middle, and on past each other.
template <Role R, class Log>
HWY_NOINLINE void run_role(siso::Job<typename Log::T>& job)
{
    using T = typename Log::T;
    const Columns<T> d;
    const Router<T> router{job.ports.routes, job.ports.out, job.staged};
    Windows<R, Log> w{job.ports,   router, job.scratch, 0, hn::Set(d, hwy::LimitsMax<T>()),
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
    HWY_ALIGN T margins[kColumns];
    hn::Store(w.margin, d, margins);
    job.margin = *std::min_element(margins, margins + hn::Lanes(d));
    job.flipped = !hn::AllFalse(d, hn::Lt(w.signs, hn::Zero(d)));
}

template <class T>
void route(const siso::Job<T>& job)
{
    const Columns<T> d;
    const Router<T> router{job.ports.routes, job.ports.out, job.staged};
    const T* channel = job.ports.channel;
    for (size_t row = 0, rows = job.rows; row < rows; ++row)
        for (size_t column = 0; column < kColumns; column += hn::Lanes(d))
            router.put(row, column, hn::Load(d, channel + row * kColumns + column));
    router.flush(job.rows);
}

} // namespace

void route_wide(const siso::Job<int16_t>& job) { route(job); }
void route_narrow(const siso::Job<int8_t>& job) { route(job); }

void run_wide(siso::Job<int16_t>& job)
{
    switch (job.role) {
    case Role::inner:
        return run_role<Role::inner, KneeLog>(job);
    case Role::outer:
        return run_role<Role::outer, KneeLog>(job);
    case Role::alone:
        return run_role<Role::alone, KneeLog>(job);
    }
}

void run_narrow(siso::Job<int8_t>& job)
{
    if (job.role == Role::inner)
        run_role<Role::inner, MaxLog<int8_t>>(job);
    else
        run_role<Role::outer, MaxLog<int8_t>>(job);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(route_wide);
HWY_EXPORT(route_narrow);
HWY_EXPORT(run_wide);
HWY_EXPORT(run_narrow);

void siso::route_channel(const Job<int16_t>& job) { HWY_DYNAMIC_DISPATCH(route_wide)(job); }
void siso::route_channel(const Job<int8_t>& job) { HWY_DYNAMIC_DISPATCH(route_narrow)(job); }
void siso::run(Job<int16_t>& job) { HWY_DYNAMIC_DISPATCH(run_wide)(job); }
void siso::run(Job<int8_t>& job) { HWY_DYNAMIC_DISPATCH(run_narrow)(job); }

} // namespace gr::pcpm
#endif
