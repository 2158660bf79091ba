// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/phase_grid.h"

#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detect/phase_grid.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using D = hn::CappedTag<float, 16>;
using V = hn::Vec<D>;
constexpr int N = int(hn::MaxLanes(D()));
constexpr int kMostPoints = 128;
/// A state with less of the probability is dropped. It also bounds the LLRs, to about 16.
constexpr float kNegligible = 1e-7f;
constexpr float kLeastExponent = -28; // with the floors below, no product is subnormal and slow

/// A column is a function of the grid: the phase of the carrier plus the symbols that have left the
/// pulse. A state is a phase state, reduced to what the labels need, and the pulse's history.
class GridSweep
{
    using Labels = std::array<float, 16>;

public:
    GridSweep(const PhaseGrid::Tables& tables, PhaseGrid::Scratch& scratch, const PhaseGridRun& run,
              const float* priors)
        : d_tables(tables), d_scratch(scratch), d_run(run), d_priors(priors), t(*tables.trellis),
          G(tables.points), d_histories(t.words / t.M), d_states(tables.phases * d_histories)
    {
        const double cell = 2 * kPi / G;
        // Sharper likelihoods than the grid can show would make it jump.
        d_gain = float(2 / std::max(run.noise_var, 2 * t.params.sps * std::pow(0.6 * cell, 2)));
        const auto side = float(std::min(std::pow(run.walk / cell, 2), 1.33) / 4);
        const float middle = 1 - 2 * side; // two passes of three taps
        d_spread = {middle * middle + 2 * side * side, 2 * side * middle, side * side};
        grown(scratch.likelihoods, size_t(t.words) * G);
        grown(scratch.columns, size_t(2 * d_states) * G);
    }

    void run(float* llr) const
    {
        forward();
        float* later = d_scratch.columns.data();
        float* earlier = later + d_states * G;
        d_scratch.slots.assign(d_states, -1);
        d_scratch.slots[reduced(d_run.end_state)] = d_run.symbols;
        pilot_column(Side::after, later + reduced(d_run.end_state) * G);
        for (int step = d_run.symbols - 1; step >= 0; --step, std::swap(later, earlier))
            backward(step, later, earlier, llr + step * t.params.m);
    }

private:
    enum class Side { before, after };

    int reduced(int state) const { return state % d_states; }
    int next(int state, int symbol) const { return d_tables.next[state * t.M + symbol]; }
    int turn(int state) const { return d_tables.turns[state]; }
    const Sample* samples(int step) const
    {
        return d_run.samples + (d_run.before_symbols + step) * t.params.sps;
    }

    /// Of \p wanted at each phase, relative to a bound that is the same for every waveform.
    void likelihoods(const Sample* y, const Sample* wanted, Sample turned, float bound,
                     float* out) const
    {
        Sample z;
        for (int k = 0; k < t.params.sps; ++k)
            z += multiply_conjugate(y[k], wanted[k]);
        z = times(z, turned) * d_gain;
        for (int i = 0; i < G; i += N) {
            const V along =
                hn::MulAdd(hn::Set(d, z.real()), hn::Load(d, &d_tables.cosines[i]),
                           hn::MulAdd(hn::Set(d, z.imag()), hn::Load(d, &d_tables.sines[i]),
                                      hn::Set(d, -bound)));
            hn::Store(exp_of(d, hn::Min(hn::Max(along, hn::Set(d, kLeastExponent)), hn::Zero(d))),
                      d, out + i);
        }
    }

    float bound_of(const Sample* y) const
    {
        float sum = 0;
        for (int k = 0; k < t.params.sps; ++k)
            sum += std::sqrt(power_of(y[k]));
        return d_gain * sum;
    }

    /// For the phase after the word's oldest symbol has left; computed when first asked for.
    const float* word_likelihoods(int step, int word, float bound) const
    {
        float* out = &d_scratch.likelihoods[size_t(word) * G];
        if (!std::exchange(d_scratch.known[word], true))
            likelihoods(samples(step), t.waveform(0, word), d_tables.settled[word], bound, out);
        return out;
    }

    float sum_of(const float* column) const
    {
        V sum = hn::Zero(d);
        for (int i = 0; i < G; i += N)
            sum = hn::Add(sum, hn::Load(d, column + i));
        return hn::GetLane(hn::SumOfLanes(d, sum));
    }

    /// One symbol's walk, then a turn by so many points. \p out may be \p in.
    void diffuse(const float* in, int by, float scale, float* out) const
    {
        HWY_ALIGN float ring[3 * kMostPoints];
        for (int i = 0; i < G; i += N)
            for (int copy = 0; copy < 3; ++copy)
                hn::Store(hn::Load(d, in + i), d, ring + copy * G + i);
        const float* from = ring + (by > G / 2 ? 2 * G - by : G - by);
        for (int i = 0; i < G; i += N) {
            const auto pair = [&](int away) HWY_ATTR {
                return hn::Add(hn::LoadU(d, from + i - away), hn::LoadU(d, from + i + away));
            };
            V sum = hn::Mul(hn::LoadU(d, from + i), hn::Set(d, d_spread[0]));
            sum = hn::MulAdd(pair(2), hn::Set(d, d_spread[2]),
                             hn::MulAdd(pair(1), hn::Set(d, d_spread[1]), sum));
            hn::Store(hn::MulAdd(sum, hn::Set(d, scale), hn::Set(d, 1e-11f)), d, out + i);
        }
    }

    /// What a pilot says of the phase where it meets the data.
    void pilot_column(Side side, float* column) const
    {
        const bool before = side == Side::before;
        const int count = before ? d_run.before_symbols : d_run.after_symbols;
        const int state = before ? d_run.first_state : d_run.end_state;
        const Sample settled = t.phasor[t.rotation(
            state / d_histories, d_run.first_symbol + (before ? 0 : d_run.symbols))];
        HWY_ALIGN float fit[kMostPoints];
        std::fill_n(column, G, 1.0f);
        for (int i = 0; i < count; ++i) {
            const int n = before ? i : count - 1 - i;
            const Sample* y = samples(before ? n - count : d_run.symbols + n);
            likelihoods(y, (before ? d_run.before : d_run.after) + n * t.params.sps, settled,
                        bound_of(y), fit);
            std::transform(column, column + G, fit, column, std::multiplies<>());
            diffuse(column, 0, 1 / sum_of(column), column);
        }
    }

    Labels label_priors(int step) const
    {
        Labels all{1};
        for (int bit = 0; bit < t.params.m; ++bit) {
            const float odds = std::exp(prior(step, bit)), zero = 1 / (1 + odds);
            for (int label = (1 << bit) - 1; label >= 0; --label) {
                all[2 * label + 1] = all[label] * odds * zero;
                all[2 * label] = all[label] * zero;
            }
        }
        return all;
    }

    /// Limited, since a decoder may be sure and wrong, and a dropped state cannot come back.
    float prior(int step, int bit) const
    {
        return d_priors ? std::clamp(d_priors[step * t.params.m + bit], -7.0f, 7.0f) : 0;
    }

    /// The stored columns are turned already by their state's oldest symbol.
    void keep(int state, const float* column, float scale) const
    {
        d_scratch.alive.push_back(state);
        diffuse(column, turn(state), scale,
                grown(d_scratch.forward, d_scratch.alive.size() * G) +
                    (d_scratch.alive.size() - 1) * G);
    }

    void forward() const
    {
        float* columns = d_scratch.columns.data();
        d_scratch.alive.clear();
        d_scratch.starts.assign(1, 0);
        pilot_column(Side::before, columns);
        keep(reduced(d_run.first_state), columns, 1);
        for (int step = 0; step < d_run.symbols; ++step) {
            const int first = d_scratch.starts.back(), end = int(d_scratch.alive.size());
            d_scratch.starts.push_back(end);
            d_scratch.known.assign(t.words, false);
            d_scratch.slots.assign(d_states, 0);
            const Labels expected = label_priors(step);
            const float bound = bound_of(samples(step));
            for (int i = first; i < end; ++i)
                for (int symbol = 0, state = d_scratch.alive[i]; symbol < t.M; ++symbol) {
                    const int edge = state * t.M + symbol, to = next(state, symbol);
                    const float* fit = word_likelihoods(step, edge & (t.words - 1), bound);
                    const V weight = hn::Set(d, expected[t.label[edge]]);
                    const bool fresh = !std::exchange(d_scratch.slots[to], 1);
                    for (int k = 0; k < G; k += N) {
                        const V flow = hn::Mul(hn::Load(d, &d_scratch.forward[size_t(i) * G + k]),
                                               hn::Load(d, fit + k));
                        hn::Store(
                            hn::MulAdd(flow, weight,
                                       fresh ? hn::Zero(d) : hn::Load(d, columns + to * G + k)),
                            d, columns + to * G + k);
                    }
                }
            float* masses = columns + d_states * G;
            for (int state = 0; state < d_states; ++state)
                masses[state] = d_scratch.slots[state] ? sum_of(columns + state * G) : 0;
            const float total = std::accumulate(masses, masses + d_states, 1e-36f);
            // The steering symbols at the end are forced, so there every state counts.
            const float least = step + t.params.L + 2 < d_run.symbols ? kNegligible * total : 0;
            for (int state = 0; state < d_states; ++state)
                if (masses[state] > least)
                    keep(state, columns + state * G, 1 / total);
        }
    }

    /// A slot holds the step at which that state's column in \p later or \p earlier was written.
    void backward(int step, const float* later, float* earlier, float* llr) const
    {
        d_scratch.known.assign(t.words, false);
        const Labels expected = label_priors(step);
        const float bound = bound_of(samples(step));
        const int first = d_scratch.starts[step], end = d_scratch.starts[step + 1];
        std::array<double, 16> by_label{};
        float total = 1e-36f;
        for (int i = first; i < end; ++i) {
            const int state = d_scratch.alive[i];
            float* column = earlier + state * G;
            std::fill_n(column, G, 0.0f);
            for (int symbol = 0; symbol < t.M; ++symbol) {
                const int edge = state * t.M + symbol, to = next(state, symbol);
                if (d_scratch.slots[to] != step + 1)
                    continue;
                const float* fit = word_likelihoods(step, edge & (t.words - 1), bound);
                const V weight = hn::Set(d, expected[t.label[edge]]);
                V through = hn::Zero(d);
                for (int k = 0; k < G; k += N) {
                    const V flow = hn::Mul(
                        hn::Mul(hn::Load(d, later + to * G + k), hn::Load(d, fit + k)), weight);
                    hn::Store(hn::Add(flow, hn::Load(d, column + k)), d, column + k);
                    through = hn::MulAdd(flow,
                                         hn::Mul(hn::Load(d, &d_scratch.forward[size_t(i) * G + k]),
                                                 hn::Set(d, 1e15f)),
                                         through);
                }
                by_label[t.label[edge]] += hn::GetLane(hn::SumOfLanes(d, through));
            }
            total += sum_of(column);
        }
        for (int i = first; i < end; ++i) {
            const int state = d_scratch.alive[i];
            diffuse(earlier + state * G, (G - turn(state)) % G, 1 / total, earlier + state * G);
            d_scratch.slots[state] = step;
        }
        const double floor =
            kNegligible * std::accumulate(by_label.begin(), by_label.end(), 1e-100);
        for (int bit = 0; bit < t.params.m; ++bit) {
            double sides[] = {floor, floor};
            for (int label = 0; label < t.M; ++label)
                sides[label >> (t.params.m - 1 - bit) & 1] += by_label[label];
            llr[bit] = std::log(float(sides[1] / sides[0])) - prior(step, bit);
        }
    }

    const D d{};
    const PhaseGrid::Tables& d_tables;
    PhaseGrid::Scratch& d_scratch;
    const PhaseGridRun& d_run;
    const float* d_priors;
    const Trellis& t;
    const int G, d_histories, d_states;
    float d_gain;
    std::array<float, 3> d_spread;
};

} // namespace

void sweep_grid(const PhaseGrid::Tables& tables, PhaseGrid::Scratch& scratch,
                const PhaseGridRun& run, const float* priors, float* llr)
{
    GridSweep(tables, scratch, run, priors).run(llr);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {
namespace {

constexpr int kLeastPoints = 48, kMostPoints = 128, kMostEdges = 1024;

/// The fewest phase states after which the labels repeat.
int phases_told_apart(const Trellis& t)
{
    int phases = 1;
    while (t.params.p % phases != 0 ||
           !std::equal(t.label.begin() + int64_t(phases) * t.words, t.label.end(), t.label.begin()))
        ++phases;
    return phases;
}

} // namespace

HWY_EXPORT(sweep_grid);

PhaseGrid::PhaseGrid(const Cpm& cpm)
    : d_cpm(cpm), d_tables{&d_cpm.trellis(), 0, phases_told_apart(cpm.trellis())}
{
    const Trellis& t = cpm.trellis();
    // Whole vectors, and a whole number of points for each symbol's turn; 64 where that fits.
    const int unit = std::lcm(16, 2 * t.params.p);
    const int points = unit * (unit == 16 ? 4 : ceil_div(kLeastPoints, unit));
    if (t.params.L < 2 || d_tables.phases == 1 || points > kMostPoints ||
        d_tables.phases * t.words > kMostEdges)
        return;
    d_tables.points = points;
    const int histories = t.words / t.M, states = d_tables.phases * histories;
    const auto swing = [&](int word) {
        return wrap(2 * (word / histories) - (t.M - 1), 2 * t.params.p);
    };
    for (int edge = 0; edge < states * t.M; ++edge)
        d_tables.next.push_back(t.next_state(edge) % states);
    for (int state = 0; state < states; ++state)
        d_tables.turns.push_back(
            wrap(int64_t(swing(state * t.M % t.words)) * t.params.q * (points / (2 * t.params.p)),
                 points));
    for (int word = 0; word < t.words; ++word)
        d_tables.settled.push_back(t.phasor[swing(word)]);
    for (int i = 0; i < points; ++i) {
        d_tables.cosines.push_back(float(std::cos(2 * kPi * i / points)));
        d_tables.sines.push_back(float(std::sin(2 * kPi * i / points)));
    }
}

void PhaseGrid::demodulate(const PhaseGridRun& run, const float* priors, float* llr)
{
    HWY_DYNAMIC_DISPATCH(sweep_grid)(d_tables, d_scratch, run, priors, llr);
}

} // namespace gr::pcpm
#endif
