// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demod_tables.h"
#include "common/vectors.h"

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

DemodTables::DemodTables(Cpm of, std::shared_ptr<const Trellis> reduced, bool biased)
    : cpm(std::move(of)), full(&cpm.trellis()),
      trellis(reduced ? std::move(reduced) : std::shared_ptr<const Trellis>(reduced, full)),
      pulses(least_squares_pulses(*full, trellis->params.L)), antipodal(full->params.p % 2 == 0),
      state_of(trellis->states), source(trellis->states), next(trellis->edges),
      incoming(trellis->edges)
{
    const Trellis& t = *trellis;
    set_filters(pulses, std::vector<float>(t.words / 2));
    const int p = t.params.p, phases = antipodal ? p / 2 : p, histories = t.words / t.M;
    std::vector<int> angle_of(p), at_angle(p);
    for (int v = 0; v < p; ++v) {
        angle_of[v] = int(int64_t(v) * t.params.q % p);
        at_angle[angle_of[v]] = v;
    }

    // With L > 1, the states that differ only in the newest symbol have the same M predecessors.
    // With L = 1 and P = M, all states have.
    const std::vector<int> labels = labels_of_states(t);
    butterflies = (histories > 1 || p == t.M) && !labels.empty() && t.edges <= kMaxEdgesInLanes;
    twins = butterflies && antipodal && histories > 1 && !biased;
    stored_branches = twins ? t.edges / 2 : t.edges;
    std::iota(state_of.begin(), state_of.end(), 0);
    std::vector<int> row_of = state_of;
    const auto first_of_butterfly = [&](int state) {
        return angle_of[state / histories] * histories + state % histories - state % t.M;
    };
    if (butterflies && histories == 1)
        state_of = labels;
    for (int state = 0; butterflies && histories > 1 && state < t.states; ++state) {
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
        branch_of_edge.push_back(branch(edge));
        source[branch(edge) / t.M] = state_of[edge / t.M];
        next[branch(edge)] = state;
        incoming[state * t.M + entered[state]++] = branch(edge);
    }

    for (int age = 0; age <= forgotten(); ++age)
        for (int edge = 0; edge < full->edges; ++edge)
            branch_within.push_back(branch(reduced_edge(*full, t.params.L, edge, age)));

    for (int angle = 0; angle < phases; ++angle)
        turns.push_back(t.phasor[2 * at_angle[angle]]);
    for (int pair = 0; pair < t.words / 2; ++pair)
        for (int angle = 0; angle < phases; ++angle)
            for (int word : {pair, t.words - 1 - pair})
                for (int entered_angle = angle; entered_angle < p; entered_angle += phases) {
                    const int left = wrap(at_angle[entered_angle] - word / histories, p);
                    branch_of.push_back(branch(left * t.words + word));
                }
}

void DemodTables::set_filters(WordFilters to, std::vector<float> with_bias)
{
    filters = std::move(to);
    bias = std::move(with_bias);
    most_bias = most_response = 0;
    const size_t sps = full->params.sps;
    const Sample* taps = filters.taps.data();
    for (const float own : bias) {
        float response = 0;
        for (int symbol = 0; symbol < filters.symbols; ++symbol, taps += sps)
            response += std::sqrt(energy_of(taps, sps));
        most_response = std::max(most_response, response);
        most_bias = std::max(most_bias, std::abs(own));
    }
}

} // namespace gr::pcpm
