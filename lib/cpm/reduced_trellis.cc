// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/reduced_trellis.h"
#include "cpm/pulse.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// By word of the \p count latest symbols: the signal's mean over all other symbols, \p at so many
/// symbols into a step. Its phase counts from where all but the latest \p pending leave it.
std::vector<std::complex<double>> mean_signal(const CpmParams& c, int count, int pending, double at)
{
    const int M = 1 << c.m;
    std::vector<std::complex<double>> means{1}, longer;
    for (int age = c.L - 1; age > -c.L; --age) {
        const double swing =
            2 * kPi * c.q / c.p * (phase_pulse(c, at + age) - (age < pending ? 0 : 0.5));
        std::vector<std::complex<double>> factors;
        for (int symbol = 0; symbol < M; ++symbol)
            factors.push_back(std::polar(1.0, swing * (2 * symbol - (M - 1))));
        if (age < 0 || age >= count)
            factors = {std::accumulate(factors.begin(), factors.end(), std::complex<double>()) /
                       double(M)};
        longer.clear();
        for (const auto& mean : means)
            for (const auto& factor : factors)
                longer.push_back(times(mean, factor));
        means.swap(longer);
    }
    return means;
}

} // namespace

int reduced_edge(const Trellis& full, int memory, int edge, int age)
{
    const int m = full.params.m, words = 1 << m * memory, word = edge % full.words >> m * age;
    int sum = edge / full.words;
    for (int older = word / words; older > 0; older >>= m)
        sum += older & (full.M - 1);
    return sum % full.params.p * words + word % words;
}

std::shared_ptr<const Trellis> reduced_trellis(const Trellis& full, int memory)
{
    const CpmParams& c = full.params;
    std::vector<int> labels(size_t(c.p) << c.m * memory, -1);
    for (int edge = 0; edge < full.edges; ++edge) {
        int& label = labels[reduced_edge(full, memory, edge)];
        if (label >= 0 && label != full.label[edge])
            return nullptr;
        label = full.label[edge];
    }
    CpmParams reduced{c.m, c.q, c.p, memory, "rec", "custom", c.sps};
    reduced.labels.assign(labels.begin(), labels.end());
    return std::make_shared<const Trellis>(std::move(reduced));
}

/// The edges form a Markov chain. So the projection on sums of functions of one edge each is the
/// sum of the signal's means given each edge, less those given each state between two of them.
/// Either of the two may take that share. Each takes it far from its own middle, where it knows
/// least; otherwise the true edge's metric can lie further below the best than a float reaches.
WordFilters least_squares_pulses(const Trellis& full, int memory)
{
    const CpmParams& c = full.params;
    const size_t pairs = size_t(1) << (c.m * memory - 1), symbols = c.L - memory + 1,
                 taps = symbols * c.sps;
    WordFilters pulses{0, int(symbols), std::vector<Sample>(pairs * taps)};
    for (size_t k = 0; k < taps; ++k) {
        const double at = double(k) / c.sps;
        auto means = mean_signal(c, memory, memory - 1, at);
        const auto entered = mean_signal(c, memory - 1, memory - 1, at),
                   left = mean_signal(c, memory - 1, memory - 1, at + 1);
        const double reach = double(symbols) - 1, half = 0.5 / c.sps;
        for (size_t word = 0; word < pairs; ++word) {
            const int oldest = 2 * int(word / left.size()) - (full.M - 1);
            if (at >= 1)
                means[word] -= (at + half - 1) / reach * entered[word % entered.size()];
            if (at < reach)
                means[word] -= (1 - (at + half) / reach) * left[word / full.M] *
                               std::polar(1.0, -kPi * c.q / c.p * oldest);
        }
        for (size_t word = 0; word < pairs; ++word)
            pulses.taps[word * taps + k] = Sample(means[word]);
    }
    return pulses;
}

} // namespace gr::pcpm
