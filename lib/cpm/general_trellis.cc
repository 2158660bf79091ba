// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/general_trellis.h"
#include "common/check.h"
#include "common/numeric.h"
#include "common/vectors.h"
#include "cpm/pulse.h"
#include "cpm/trellis.h"

#include <map>
#include <set>

namespace gr::pcpm {
namespace {

constexpr size_t kMostEdges = 4096;
constexpr double kMostCutOffRadians = 0.1; // rms; SOQPSK-TG then keeps 2 symbols of its 8

/// The precoder's state, the rotation, and the swings that are still in the pulse, newest first.
using State = std::vector<int>;

int kept_symbols(const GeneralTrellis& t, const CpmParams& c)
{
    const int largest = *std::max_element(t.numerators.begin(), t.numerators.end());
    const double radians = 2 * kPi * largest / c.p * -t.precoder.amplitude(0);
    int kept = c.L;
    while (kept > 2 && radians * cut_off_area(c, kept - 2) < kMostCutOffRadians)
        kept -= 2;
    return kept;
}

std::vector<int> idle_history(const GeneralTrellis& t, int length)
{
    const int period = int(t.numerators.size());
    std::vector<int> swings;
    for (int k = 0, state = 0; k < 2 * period * length; ++k) {
        const int branch = state * t.precoder.labels + t.precoder.idle;
        swings.push_back(t.numerators[k % period] *
                         t.precoder.amplitude(t.precoder.symbol_of[branch]));
        state = t.precoder.next[branch];
    }
    return {swings.rbegin(), swings.rbegin() + length};
}

/// With one swing more than a state has: all that the edge's waveform depends on.
State taking(const GeneralTrellis& t, int p, size_t time, State state, int label)
{
    const int branch = state[0] * t.precoder.labels + label;
    const int swing = t.numerators[time % t.numerators.size()] *
                      t.precoder.amplitude(t.precoder.symbol_of[branch]);
    state[0] = t.precoder.next[branch];
    state[1] = wrap(state[1] + swing, 2 * p);
    state.insert(state.begin() + 2, swing);
    return state;
}

/// The states at each time of a period, once all that can be reached have been.
std::vector<std::vector<State>> reachable(const GeneralTrellis& t, int p, const State& start)
{
    const auto after = [&](const std::set<State>& states, size_t time) {
        std::set<State> next;
        for (const State& state : states)
            for (int label = 0; label < t.precoder.labels; ++label) {
                State reached = taking(t, p, time, state, label);
                reached.pop_back();
                next.insert(reached);
            }
        require(next.size() * t.precoder.labels <= kMostEdges,
                "with several indices or a precoder the trellis may have ", kMostEdges,
                " edges; this one has more");
        return next;
    };
    // An odd sum of the indices takes two rounds to bring the rotation's parity back.
    const size_t period = 2 * t.numerators.size();
    std::vector<std::set<State>> sets(period);
    for (std::set<State> first{start}; first != sets[0];) {
        sets[0] = first;
        for (size_t time = 1; time < period; ++time)
            sets[time] = after(sets[time - 1], time - 1);
        first.merge(after(sets.back(), period - 1));
    }
    std::vector<std::vector<State>> lists;
    for (const std::set<State>& set : sets)
        lists.emplace_back(set.begin(), set.end());
    std::swap(lists[0][0], *std::find(lists[0].begin(), lists[0].end(), start));
    return lists;
}

using Lists = std::vector<std::vector<State>>;
/// By state: the means of the swings that have left it and are still in the pulse, newest first.
using Means = std::map<State, std::vector<double>>;

Means older_swings(const GeneralTrellis& t, int p, const Lists& lists, size_t time)
{
    Means sums; // the first of each is the weight
    const size_t start = time + t.delay * (lists.size() - 1);
    for (const State& state : lists[start % lists.size()])
        sums[state] = {1};
    for (int step = 0; step < t.delay; ++step) {
        Means next;
        for (const auto& [state, sum] : sums)
            for (int label = 0; label < t.precoder.labels; ++label) {
                const State edge = taking(t, p, start + step, state, label);
                std::vector<double>& to = next[State(edge.begin(), edge.end() - 1)];
                to.resize(step + 2);
                to[0] += sum[0];
                to[1] += sum[0] * edge.back();
                for (int age = 1; age <= step; ++age)
                    to[age + 1] += sum[age];
            }
        sums = next;
    }
    for (auto& [state, sum] : sums) {
        for (size_t age = 1; age < sum.size(); ++age)
            sum[age] /= sum[0];
        sum.erase(sum.begin());
    }
    return sums;
}

double mean_swing_ahead(const GeneralTrellis& t, int p, size_t time, const State& state, int steps)
{
    double sum = 0;
    for (int label = 0; label < t.precoder.labels; ++label) {
        const State edge = taking(t, p, time, state, label);
        sum += steps == 0 ? edge[2] : mean_swing_ahead(t, p, time + 1, edge, steps - 1);
    }
    return sum / t.precoder.labels;
}

/// Symbols that the trellis leaves out count with their means, which a precoder makes other than 0.
GeneralTrellis::Section section_of(const GeneralTrellis& t, const CpmParams& c, const Lists& lists,
                                   size_t time)
{
    std::map<State, int> numbers;
    for (const State& state : lists[(time + 1) % lists.size()])
        numbers.emplace(state, int(numbers.size()));
    Means older = older_swings(t, c.p, lists, time);
    std::map<std::vector<double>, int> filters;
    GeneralTrellis::Section section;
    for (int branch = 0; branch < t.states * t.precoder.labels; ++branch) {
        // A section with fewer states repeats some, which nothing leads to.
        const State& from = lists[time][branch / t.precoder.labels % lists[time].size()];
        const State edge = taking(t, c.p, time, from, branch % t.precoder.labels);
        std::vector<double> swings; // by age
        for (int ahead = t.delay; ahead-- > 0;)
            swings.push_back(c.m == 1 ? mean_swing_ahead(t, c.p, time + 1, edge, ahead) : 0);
        swings.insert(swings.end(), edge.begin() + 2, edge.end());
        swings.insert(swings.end(), older[from].begin(), older[from].end());
        const auto [filter, fresh] = filters.emplace(swings, int(filters.size()));
        for (int k = 0; fresh && k < c.sps; ++k) {
            double turns =
                0; // the rotation has all of the kept symbols, and none of the later ones
            for (int age = 0; age < int(swings.size()); ++age)
                turns += swings[age] / c.p * ((age < t.delay ? 0.5 : 0) - t.rest[age * c.sps + k]);
            section.filters.emplace_back(std::polar(1.0, 2 * kPi * turns));
        }
        section.edges.push_back({numbers.at(State(edge.begin(), edge.end() - 1)), filter->second,
                                 Sample(std::polar(1.0, kPi * edge[1] / c.p))});
    }
    return section;
}

} // namespace

bool names_a_precoder(const std::string& mapping)
{
    return mapping == "ternary" || mapping == "ternary-differential" || mapping == "ccsds";
}

Precoder::Precoder(const CpmParams& params) : labels(1 << params.m), levels(labels)
{
    const auto tabulate = [this](int state_count, int level_count, const auto& step) {
        states = state_count;
        levels = level_count;
        for (int branch = 0; branch < states * labels; ++branch) {
            const std::pair<int, int> taken = step(branch / labels, branch % labels);
            symbol_of.push_back(uint8_t(taken.first));
            next.push_back(uint8_t(taken.second));
        }
    };
    // Bit 0 of a state is the parity of the time k, where that counts. With d = 2 bit - 1:
    if (params.mapping == "ternary") { // a = (-1)^(k + 1) d[k - 1] (d[k] - d[k - 2]) / 2
        tabulate(8, 3, [](int state, int bit) {
            const int odd = state & 1, last = state >> 1 & 1, before = state >> 2;
            return std::pair(1 + (odd == last ? 1 : -1) * (bit - before),
                             (1 - odd) | bit << 1 | last << 2);
        });
    } else if (params.mapping == "ternary-differential") { // both steps reduce to this
        tabulate(2, 3, [](int last, int bit) { return std::pair(2 - bit - last, bit); });
    } else if (params.mapping == "ccsds") { // a = (-1)^k d[k] d[k - 1], from d = 1
        idle = 1;
        tabulate(4, 2, [](int state, int bit) {
            const int odd = state & 1, last_was_0 = state >> 1;
            return std::pair(bit ^ last_was_0 ^ odd, (1 - odd) | (1 - bit) << 1);
        });
    } else {
        tabulate(1, labels, [&params](int, int label) {
            return std::pair(params.mapping == "gray" ? gray_inverse(label) : label, 0);
        });
    }
}

GeneralTrellis::GeneralTrellis(const CpmParams& c) : precoder(c), numerators(c.more_q)
{
    numerators.insert(numerators.begin(), c.q);
    for (int k = 0; k < c.L * c.sps; ++k)
        rest.push_back(float(0.5 - phase_pulse(c, double(k) / c.sps)));
    history = idle_history(*this, c.L - 1);
    const int kept = kept_symbols(*this, c);
    delay = (c.L - kept) / 2;

    State start{0, 0};
    start.insert(start.end(), history.begin(), history.begin() + kept - 1);
    const Lists lists = reachable(*this, c.p, start);
    for (const std::vector<State>& list : lists)
        states = std::max(states, int(list.size()));
    for (size_t time = 0; time < lists.size(); ++time)
        sections.push_back(section_of(*this, c, lists, time));
}

GeneralModulator::GeneralModulator(const GeneralTrellis& trellis, const CpmParams& params)
    : d_trellis(&trellis), d_p(params.p), d_sps(params.sps), d_swings(trellis.history)
{
    d_swings.push_back(0);
}

void GeneralModulator::modulate(const uint8_t* symbols, size_t count, Sample* out)
{
    const GeneralTrellis& t = *d_trellis;
    float turns[1024];
    for (size_t done = 0; done < count;) {
        size_t filled = 0;
        for (; done < count && filled + d_sps <= std::size(turns); ++done, filled += d_sps) {
            std::copy_backward(d_swings.begin(), d_swings.end() - 1, d_swings.end());
            d_swings[0] = t.numerators[d_index] * t.precoder.amplitude(symbols[done]);
            d_index = (d_index + 1) % t.numerators.size();
            d_rotation = wrap(d_rotation + d_swings[0], 2 * d_p);
            for (int k = 0; k < d_sps; ++k) {
                float sum = 0.5f * float(d_rotation);
                for (size_t age = 0; age < d_swings.size(); ++age)
                    sum -= float(d_swings[age]) * t.rest[age * d_sps + k];
                turns[filled + k] = sum / float(d_p);
            }
        }
        std::fill_n(out, filled, 1.0f);
        rotate(out, turns, filled, out);
        out += filled;
    }
}

} // namespace gr::pcpm
