// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/gain_search.h"
#include "model/label_costs.h"

#include <array>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr size_t kMostSurvivors = 48;
/// Nats behind the best. A path that was dropped is taken to be that far behind.
constexpr float kBeam = 20;

} // namespace

void GainSearch::extend(const Run& run, const GainFilter& filter, size_t n)
{
    const Trellis& t = d_cpm.trellis();
    const int sps = t.params.sps, histories = t.words / t.M, turns = 2 * t.params.p;
    const int tilt = t.rotation(0, run.first_symbol + int64_t(n));
    const Sample* samples = run.samples + n * sps;
    const float scale = 1 / (float(sps) * std::max(run.heard[n], 1e-3f));
    const int m = t.params.m;
    const LabelCosts label_costs =
        run.priors ? label_costs_of(run.priors + (n - run.first) * m, m, run.variance)
                   : LabelCosts{};
    ++d_step;
    d_next.clear();
    for (const Survivor& from : d_now) {
        const int phase = from.state / histories, history = from.state - phase * histories;
        Sample* correlations = &d_correlations[size_t(history) * t.M];
        for (int symbol = 0; d_correlated[history] != d_step && symbol < t.M; ++symbol) {
            const Sample* waveform = t.waveform(0, history * t.M + symbol);
            Sample sum;
            for (int k = 0; k < sps; ++k)
                sum += multiply_conjugate(samples[k], waveform[k]);
            correlations[symbol] = sum * scale;
        }
        d_correlated[history] = d_step;
        const Sample phasor = t.phasor[(2 * phase + tilt) % turns];
        const int first_next = t.next_state(from.state * t.M);
        for (int symbol = 0; symbol < t.M; ++symbol) {
            const Sample value = multiply_conjugate(correlations[symbol], phasor);
            const float cost = from.cost + filter.cost(from.filter, n, value) +
                               label_costs[t.label[from.state * t.M + symbol]];
            const int state =
                histories > 1 ? first_next + symbol : t.next_state(from.state * t.M + symbol);
            int& slot = d_slots[state];
            if (slot >= int(d_next.size()) || d_next[slot].state != state) {
                slot = int(d_next.size());
                d_next.push_back({cost, state, from.filter, from.parent, value});
            } else if (cost < d_next[slot].cost) {
                d_next[slot] = {cost, state, from.filter, from.parent, value};
            }
        }
    }
    prune(run.variance);
    for (Survivor& each : d_next) {
        each.filter = filter.advanced(each.filter, n, each.value);
        d_history.push_back({std::exchange(each.parent, int(d_history.size())), each.value});
    }
    std::swap(d_now, d_next);
}

void GainSearch::prune(float variance)
{
    const auto cheaper = [](const Survivor& a, const Survivor& b) { return a.cost < b.cost; };
    std::iter_swap(d_next.begin(), std::min_element(d_next.begin(), d_next.end(), cheaper));
    const float least = d_next[0].cost;
    for (Survivor& each : d_next)
        each.cost -= least;
    d_next.erase(
        std::remove_if(d_next.begin() + 1, d_next.end(),
                       [&](const Survivor& each) { return !(each.cost < kBeam * variance); }),
        d_next.end());
    if (d_next.size() > kMostSurvivors) {
        std::nth_element(d_next.begin() + 1, d_next.begin() + kMostSurvivors, d_next.end(),
                         cheaper);
        d_next.resize(kMostSurvivors);
    }
}

/// What a survivor's gain must be multiplied by, if the signal is in the \p wanted state instead.
Sample GainSearch::turn_to(int state, int wanted) const
{
    const Trellis& t = d_cpm.trellis();
    const int histories = t.words / t.M;
    int steps = state / histories - wanted / histories;
    for (int own = state % histories, other = wanted % histories; own + other > 0;
         own /= t.M, other /= t.M)
        steps += own % t.M - other % t.M;
    return t.phasor[wrap(2 * steps, 2 * t.params.p)];
}

void GainSearch::detect(const Run& run, const GainFilter& filter, GainFilter::State& state,
                        Sample* values)
{
    const Trellis& t = d_cpm.trellis();
    d_slots.resize(t.states);
    d_correlations.resize(t.words);
    d_correlated.resize(t.words / t.M);
    d_history.clear();
    d_now.assign(1, {0, run.first_state, state, -1, 0});
    for (size_t n = run.first; n < run.pilot; ++n)
        extend(run, filter, n);

    // Through the pilot go the survivor in its state, and the best as if it had slipped.
    const auto through_pilot = [&](Survivor survivor, Sample turn) {
        survivor.filter = {survivor.filter.gain * turn, survivor.filter.slope * turn};
        for (size_t n = run.pilot; n < run.end; ++n) {
            survivor.cost += filter.cost(survivor.filter, n, values[n]);
            survivor.filter = filter.advanced(survivor.filter, n, values[n]);
        }
        return survivor;
    };
    Survivor best = through_pilot(d_now[0], turn_to(d_now[0].state, run.end_state));
    best.cost += kBeam * run.variance;
    for (const Survivor& survivor : d_now)
        if (survivor.state == run.end_state)
            if (const Survivor other = through_pilot(survivor, 1); other.cost < best.cost)
                best = other;

    size_t n = run.pilot;
    for (int link = best.parent; link >= 0; link = d_history[link].parent)
        values[--n] = d_history[link].value;
    state = best.filter;
}

} // namespace gr::pcpm
