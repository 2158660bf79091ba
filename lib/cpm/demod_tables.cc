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
    // With L > 1, the states that differ only in the newest symbol have the same M predecessors.
    const std::vector<int> labels = labels_of_states(t);
    butterflies = t.params.L > 1 && !labels.empty() && t.edges <= kMaxEdgesInLanes;
    std::iota(state_of.begin(), state_of.end(), 0);
    std::vector<int> row_of = state_of, rows_in(t.states / t.M);
    for (int state = 0; butterflies && state < t.states; ++state) {
        const int butterfly = t.next_state(state * t.M) / t.M;
        state_of[state] = state - state % t.M + labels[state];
        row_of[state] = butterfly * t.M + rows_in[butterfly]++;
    }

    const auto branch = [&](int edge) { return row_of[edge / t.M] * t.M + t.label[edge]; };
    std::vector<int> entered(t.states);
    for (int edge = 0; edge < t.edges; ++edge) {
        const int state = state_of[t.next_state(edge)];
        source[branch(edge) / t.M] = state_of[edge / t.M];
        next[branch(edge)] = state;
        incoming[state * t.M + entered[state]++] = branch(edge);
    }

    const int p = t.params.p, phases = antipodal ? p / 2 : p;
    std::vector<int> at_angle(p);
    for (int v = 0; v < p; ++v)
        at_angle[int64_t(v) * t.params.q % p] = v;
    for (int angle = 0; angle < phases; ++angle)
        turns.push_back(t.phasor[2 * at_angle[angle]]);
    for (int pair = 0; pair < t.words / 2; ++pair)
        for (int angle = 0; angle < phases; ++angle)
            for (int word : {pair, t.words - 1 - pair})
                for (int own = angle; own < p; own += phases)
                    branch_of.push_back(branch(at_angle[own] * t.words + word));
}

} // namespace gr::pcpm
