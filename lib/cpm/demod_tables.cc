// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demod_tables.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// By state: the label that all edges into it share. Empty if some state has none.
std::vector<int> labels_of_states(const Trellis& t)
{
    std::vector<int> labels(t.states, -1);
    for (int edge = 0; edge < t.edges; ++edge) {
        int& label = labels[t.next_state(edge)];
        if (label >= 0 && label != t.label[edge])
            return {};
        label = t.label[edge];
    }
    return labels;
}

} // namespace

DemodTables::DemodTables(const Trellis& t)
    : trellis(&t), antipodal(t.params.p % 2 == 0), state_of(t.states), source(t.states),
      next(t.edges), incoming(t.edges)
{
    const int p = t.params.p, phases = antipodal ? p / 2 : p, histories = t.words / t.M;
    std::vector<int> angle_of(p), at_angle(p);
    for (int v = 0; v < p; ++v) {
        angle_of[v] = int(int64_t(v) * t.params.q % p);
        at_angle[angle_of[v]] = v;
    }

    // With L > 1, the states that differ only in the newest symbol have the same M predecessors.
    const std::vector<int> labels = labels_of_states(t);
    butterflies = t.params.L > 1 && !labels.empty() && t.edges <= kMaxEdgesInLanes;
    twins = butterflies && antipodal;
    stored_branches = twins ? t.edges / 2 : t.edges;
    std::iota(state_of.begin(), state_of.end(), 0);
    std::vector<int> row_of = state_of;
    const auto first_of_butterfly = [&](int state) {
        return angle_of[state / histories] * histories + state % histories - state % t.M;
    };
    for (int state = 0; butterflies && state < t.states; ++state) {
        const int oldest = state % histories / (histories / t.M);
        state_of[state] = first_of_butterfly(state) + labels[state];
        row_of[state] = first_of_butterfly(t.next_state(state * t.M)) + oldest;
    }
    twin_label.resize(twins ? t.states / 2 : 0);
    for (int state = 0; twins && state < t.states; ++state)
        if (const int twin = state_of[state] - t.states / 2; twin >= 0)
            twin_label[twin] = labels[(state + t.states / 2) % t.states];

    const auto branch = [&](int edge) { return row_of[edge / t.M] * t.M + t.label[edge]; };
    std::vector<int> entered(t.states);
    for (int edge = 0; edge < t.edges; ++edge) {
        const int state = state_of[t.next_state(edge)];
        source[branch(edge) / t.M] = state_of[edge / t.M];
        next[branch(edge)] = state;
        incoming[state * t.M + entered[state]++] = branch(edge);
    }

    for (int angle = 0; angle < phases; ++angle)
        turns.push_back(t.phasor[2 * at_angle[angle]]);
    for (int pair = 0; pair < t.words / 2; ++pair) {
        const Sample* own = t.waveform(wrap(t.M - 1 - 2 * (pair / histories), 2 * p), pair);
        waveforms.insert(waveforms.end(), own, own + t.params.sps);
        for (int angle = 0; angle < phases; ++angle)
            for (int word : {pair, t.words - 1 - pair})
                for (int entered_angle = angle; entered_angle < p; entered_angle += phases) {
                    const int left = wrap(at_angle[entered_angle] - word / histories, p);
                    branch_of.push_back(branch(left * t.words + word));
                }
    }
}

} // namespace gr::pcpm
