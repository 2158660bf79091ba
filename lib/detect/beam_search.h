// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/trellis.h"

#include <array>

namespace gr::pcpm {

/// A breadth-first search over a modulation's trellis that keeps only the best few paths (the
/// M-algorithm). Each survivor has a Memory of the channel as its own symbols show it, and leaves
/// a Decision for each symbol. Costs are squared errors, counted from the best survivor's.
template <class Memory, class Decision>
class BeamSearch
{
public:
    struct Survivor {
        float cost;
        int state;
        int older; ///< the symbols before those of the state, as far as they still echo
        int link;  ///< into the history
        Memory memory;
    };

    /// Paths merge once their state agrees, and so many \p echo_symbols before it.
    BeamSearch(const Cpm& cpm, size_t most_survivors, int echo_symbols)
        : d_cpm(cpm), d_most(most_survivors), d_echoes(1 << cpm.m() * echo_symbols)
    {
    }

    const Trellis& trellis() const { return d_cpm.trellis(); }
    /// The best is first.
    const std::vector<Survivor>& survivors() const { return d_now; }

    void start(int state, const Memory& memory)
    {
        d_slots.resize(size_t(trellis().states) * d_echoes);
        d_history.clear();
        d_now.assign(1, {0, state, 0, -1, memory});
    }

    /// Extends the survivors by the burst's symbol number \p n, and drops those more than \p beam
    /// behind. \p priors, a decoder's LLRs for its bits or null, count as in noise of \p variance.
    /// `branches(memory, rotation, history)` gives a function from a symbol to its cost and
    /// decision; `advanced(memory, decision)` gives the next memory. Returns the best path's error.
    template <class Branches, class Advanced>
    float step(int64_t n, const float* priors, float variance, float beam, const Branches& branches,
               const Advanced& advanced)
    {
        const Trellis& t = trellis();
        const int m = t.params.m, histories = t.words >> m, tilt = t.rotation(0, n);
        std::array<float, 16> label_costs{};
        for (int bit = 0; priors && bit < m; ++bit)
            for (int label = 0; label < t.M; ++label)
                if ((label >> (m - 1 - bit) & 1) != (priors[bit] > 0))
                    label_costs[label] += variance * std::min(std::abs(priors[bit]), kMostPrior);

        d_branches.clear();
        for (const Survivor& from : d_now) {
            const int phase = from.state / histories, history = from.state - phase * histories;
            const auto branch =
                branches(from.memory, (2 * phase + tilt) % (2 * t.params.p), history);
            const int edge = from.state * t.M, first_next = t.next_state(edge);
            for (int symbol = 0; symbol < t.M; ++symbol) {
                const auto [error, decision] = branch(symbol);
                const int state = histories > 1 ? first_next + symbol : t.next_state(edge + symbol);
                const int oldest = (history << m | symbol) >> m * (t.params.L - 1);
                offer({from.cost + error + label_costs[t.label[edge + symbol]], state,
                       (from.older << m | oldest) & (d_echoes - 1), &from, decision});
            }
        }
        const float least = prune(beam);
        d_next.clear();
        for (const Branch& each : d_branches) {
            d_next.push_back({each.cost - least, each.state, each.older, int(d_history.size()),
                              advanced(each.from->memory, each.decision)});
            d_history.emplace_back(each.from->link, each.decision);
        }
        std::swap(d_now, d_next);
        return least;
    }

    /// Hands a survivor's decisions to \p take, the latest first.
    template <class Take>
    void trace_back(const Survivor& survivor, const Take& take) const
    {
        for (int link = survivor.link; link >= 0; link = d_history[link].first)
            take(d_history[link].second);
    }

private:
    static constexpr float kMostPrior = 10; // an unfinished decoder is surer than it should be
    struct Branch {
        float cost;
        int state, older;
        const Survivor* from;
        Decision decision;
    };

    void offer(const Branch& branch)
    {
        size_t& slot = d_slots[size_t(branch.state) * d_echoes + branch.older];
        if (slot >= d_branches.size() || d_branches[slot].state != branch.state ||
            d_branches[slot].older != branch.older) {
            slot = d_branches.size();
            d_branches.push_back(branch);
        } else if (branch.cost < d_branches[slot].cost) {
            d_branches[slot] = branch;
        }
    }

    /// Puts the best first, and returns its cost.
    float prune(float beam)
    {
        const auto cheaper = [](const Branch& a, const Branch& b) { return a.cost < b.cost; };
        const auto best = d_branches.begin();
        std::iter_swap(best, std::min_element(best, d_branches.end(), cheaper));
        const auto behind = [&](const Branch& each) { return !(each.cost - best->cost < beam); };
        const auto end = std::remove_if(best + 1, d_branches.end(), behind);
        const auto kept = best + std::min<int64_t>(end - best, d_most);
        std::nth_element(best + 1, kept, end, cheaper);
        d_branches.erase(kept, d_branches.end());
        return d_branches[0].cost;
    }

    Cpm d_cpm;
    size_t d_most;
    int d_echoes; // values of Survivor::older
    std::vector<Survivor> d_now, d_next;
    std::vector<Branch> d_branches;
    std::vector<size_t> d_slots; // by state and older symbols: where in d_branches they may be
    std::vector<std::pair<int, Decision>> d_history; // each with the link before it
};

} // namespace gr::pcpm
