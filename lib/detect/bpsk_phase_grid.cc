// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/bpsk_phase_grid.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/bpsk_phase_grid.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using Column = BpskPhaseGrid::Column;
using D = hn::CappedTag<float, 8>;
using V = hn::Vec<D>;
constexpr D d;
constexpr size_t N = hn::MaxLanes(d), kPoints = BpskPhaseGrid::kPoints, kVectors = kPoints / N;

/// Vector v holds the points v, v + kVectors and so on. So a point's neighbours are in the same
/// lane of the vectors beside its own, but for the first and last.
constexpr size_t point_at(size_t place) { return place / N + place % N * kVectors; }

struct Grid {
    Grid()
    {
        for (size_t place = 0; place < kPoints; ++place) {
            cosine[place] = float(std::cos(2 * kPi * double(point_at(place)) / kPoints));
            sine[place] = float(std::sin(2 * kPi * double(point_at(place)) / kPoints));
        }
        for (size_t lane = 0; lane < N; ++lane) {
            before[lane] = int((lane + N - 1) % N);
            after[lane] = int((lane + 1) % N);
        }
    }

    Column cosine, sine;
    int before[N], after[N];
};

const Grid& grid()
{
    static const Grid made;
    return made;
}

HWY_INLINE V part(const Column& column, size_t v) { return hn::Load(d, column.data() + v * N); }

/// The chances of the phases, from symbol to symbol.
class Walk
{
public:
    /// \p moving is the chance of a step to each neighbour.
    HWY_INLINE explicit Walk(float moving)
        : d_moves(hn::Set(d, moving)), d_stays(hn::Set(d, 1 - 2 * moving)),
          d_before(hn::SetTableIndices(d, grid().before)),
          d_after(hn::SetTableIndices(d, grid().after))
    {
        for (V& chance : chances)
            chance = hn::Set(d, 1.0f / kPoints);
    }

    /// Returns the sum by which it has divided. That waits for a long chain, and so is \p scaled
    /// only at every second step: two likelihoods within e^12 of 1 leave the floor far within a
    /// float's range.
    HWY_INLINE float step(const Column& likelihoods, bool scaled)
    {
        V ring[kVectors + 2], sum = hn::Zero(d);
        for (size_t v = 0; v < kVectors; ++v)
            sum = hn::Add(sum, ring[v + 1] = hn::Mul(chances[v], part(likelihoods, v)));
        ring[0] = hn::TableLookupLanes(ring[kVectors], d_before);
        ring[kVectors + 1] = hn::TableLookupLanes(ring[1], d_after);
        for (size_t v = 0; v < kVectors; ++v)
            chances[v] =
                hn::MulAdd(hn::Add(ring[v], ring[v + 2]), d_moves, hn::Mul(ring[v + 1], d_stays));
        if (!scaled)
            return 1;
        sum = hn::SumOfLanes(d, sum);
        const V scale = hn::Div(hn::Set(d, 1.0f), sum);
        for (V& chance : chances)
            chance = hn::MulAdd(chance, scale, hn::Set(d, 1e-12f));
        return hn::GetLane(sum);
    }

    V chances[kVectors];

private:
    const V d_moves, d_stays;
    const decltype(hn::SetTableIndices(d, grid().before)) d_before, d_after;
};

} // namespace

void load_bpsk(const Sample* values, const uint8_t* known, size_t count, Column* positive,
               Column* likelihoods)
{
    constexpr float most = 12; // a click must not outvote all else
    const Grid& points = grid();
    for (size_t n = 0; n < count; ++n)
        for (size_t v = 0; v < kVectors; ++v) {
            const V along = hn::MulAdd(part(points.cosine, v), hn::Set(d, values[n].real()),
                                       hn::Mul(part(points.sine, v), hn::Set(d, values[n].imag())));
            const V plus = exp_of(d, clamp_llr(d, along, most));
            const V either = hn::Mul(hn::Add(plus, reciprocal(d, plus)), hn::Set(d, 0.5f));
            hn::Store(plus, d, positive[n].data() + v * N);
            hn::Store(known[n] ? plus : either, d, likelihoods[n].data() + v * N);
        }
}

double bpsk_forward(float moving, const Column* likelihoods, size_t count, Column* forward)
{
    constexpr size_t at_once = 32; // so many factors within e^12 of 1 fit a double
    Walk walk(moving);
    double nats = 0;
    for (size_t n = 0; n < count;) {
        double product = 1;
        for (const size_t end = std::min(n + at_once, count); n < end; ++n) {
            for (size_t v = 0; v < kVectors; ++v)
                hn::Store(walk.chances[v], d, forward[n].data() + v * N);
            product *= walk.step(likelihoods[n], n % 2 == 1 || n + 1 == count);
        }
        nats += std::log(product);
    }
    return nats;
}

void bpsk_backward(float moving, const Column* positive, const Column* likelihoods,
                   const Column* forward, const uint8_t* wanted, size_t count, float* llr,
                   Sample* phasors)
{
    const Grid& points = grid();
    Walk walk(moving);
    for (size_t n = count; n-- > 0; walk.step(likelihoods[n], n % 2 == 0)) {
        if (wanted && !wanted[n])
            continue;
        V total = hn::Set(d, 1e-30f), plus = total, minus = total, re = hn::Zero(d), im = re;
        for (size_t v = 0; v < kVectors; ++v) {
            const V chance = hn::Mul(part(forward[n], v), walk.chances[v]);
            total = hn::Add(total, chance);
            plus = hn::MulAdd(chance, part(positive[n], v), plus);
            minus = hn::MulAdd(chance, reciprocal(d, part(positive[n], v)), minus);
            re = hn::MulAdd(chance, part(points.cosine, v), re);
            im = hn::MulAdd(chance, part(points.sine, v), im);
        }
        const auto sum_of = [](V x) HWY_ATTR { return hn::GetLane(hn::SumOfLanes(d, x)); };
        phasors[n] = Sample(sum_of(re), sum_of(im)) / sum_of(total);
        llr[n] = hn::GetLane(log_ratio(d, hn::SumOfLanes(d, plus), hn::SumOfLanes(d, minus)));
    }
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(load_bpsk);
HWY_EXPORT(bpsk_forward);
HWY_EXPORT(bpsk_backward);

void BpskPhaseGrid::load(const Sample* values, const uint8_t* known, size_t count)
{
    for (auto* columns : {&d_positive, &d_likelihoods, &d_forward})
        columns->resize(count);
    d_phasors.resize(count);
    HWY_DYNAMIC_DISPATCH(load_bpsk)(values, known, count, d_positive.data(), d_likelihoods.data());
}

/// The chance of a step to each neighbour that gives the walk's variance.
float BpskPhaseGrid::moving_share(double walk)
{
    return float(std::pow(walk * kPoints / (2 * kPi), 2) / 2);
}

double BpskPhaseGrid::evidence(double walk)
{
    return HWY_DYNAMIC_DISPATCH(bpsk_forward)(moving_share(walk), d_likelihoods.data(),
                                              d_likelihoods.size(), d_forward.data());
}

void BpskPhaseGrid::demodulate(double walk, const uint8_t* wanted, float* llr)
{
    evidence(walk);
    HWY_DYNAMIC_DISPATCH(bpsk_backward)
    (moving_share(walk), d_positive.data(), d_likelihoods.data(), d_forward.data(), wanted,
     d_forward.size(), llr, d_phasors.data());
}

} // namespace gr::pcpm
#endif
