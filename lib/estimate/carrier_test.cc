// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/carrier_test.h"
#include "common/numeric.h"
#include "common/vectors.h"

#include <array>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr size_t kTestedSymbols = 4, kMostNodes = 128;
constexpr double kSteadyWalk = 0.4 * kPi / 180; // what pilots alone still follow
constexpr double kNodeVariance = 0.004;      // radians squared, of the noise that a node may keep
constexpr double kMostPhaseVariance = 0.35;  // of one symbol, for the shortest nodes
constexpr double kLeastPhaseVariance = 5e-4; // at 30 dB; beyond, the receiver's own errors show
constexpr double kIndexSpread = 0.04;        // rms, before anything is measured

/// The unwrapped phase error, and the sent phase, every few symbols.
struct Nodes {
    std::array<double, kMostNodes> phase{}, sent{};
    size_t count = 0, spacing = 0;
    double variance = 0;
};

Nodes nodes_of(const Sample* correlations, const double* sent_phase, size_t symbols,
               double phase_var)
{
    Nodes nodes;
    // In much noise the nodes grow, or their phases would slip.
    nodes.spacing = kTestedSymbols * size_t(std::min(1 + phase_var / kMostPhaseVariance, 4.0));
    nodes.count = std::min(symbols / nodes.spacing, kMostNodes);
    // A mean over a node would hide part of the walk, so it takes no more symbols than noise needs.
    const auto taken = size_t(std::clamp(phase_var / kNodeVariance, 1.0, double(nodes.spacing)));
    nodes.variance = std::max(phase_var, kLeastPhaseVariance) / double(taken);
    double recent = 0; // a running mean, so that one noisy node cannot slip a cycle
    for (size_t i = 0, first = 0; i < nodes.count; ++i, first += nodes.spacing) {
        const Sample sum =
            std::accumulate(correlations + first, correlations + first + taken, Sample());
        nodes.phase[i] = recent + 2 * kPi * fraction_of(phase_cycles(sum) - recent / (2 * kPi));
        nodes.sent[i] =
            std::accumulate(sent_phase + first, sent_phase + first + taken, 0.0) / double(taken);
        recent += (i == 0 ? 1 : 0.5) * (nodes.phase[i] - recent);
    }
    return nodes;
}

struct Likelihood {
    double index_error;
    double nominal_cost, cost; // negative log-likelihoods: without that error, and with it
};

/// So many are tried side by side, since each one's steps wait for its own divisions.
constexpr size_t kWalksAtOnce = 4;
using ByWalk = std::array<double, kWalksAtOnce>;

/// The filter is linear, so running the sent phase through it too tells what any index error would
/// have changed. Its state is a phase and a frequency.
std::array<Likelihood, kWalksAtOnce> likelihoods_of(const Nodes& nodes, const ByWalk& walks)
{
    ByWalk level, slope{}, sent_level, sent_slope{}, p00, p01{}, p11;
    ByWalk squares{}, shared{}, sent_squares{}, log_variances{}, product;
    level.fill(nodes.phase[0]), sent_level.fill(nodes.sent[0]);
    p00.fill(nodes.variance), p11.fill(1), product.fill(1);
    for (size_t i = 1; i < nodes.count; ++i) {
#pragma GCC unroll 1 // or it would not be vectorised
        for (size_t w = 0; w < kWalksAtOnce; ++w) {
            p00[w] += 2 * p01[w] + p11[w] + walks[w] * walks[w] * double(nodes.spacing);
            p01[w] += p11[w];
            const double variance = p00[w] + nodes.variance, weight = 1 / variance;
            const double innovation = nodes.phase[i] - level[w] - slope[w];
            const double sent_innovation = nodes.sent[i] - sent_level[w] - sent_slope[w];
            const double to_level = p00[w] * weight, to_slope = p01[w] * weight;
            level[w] += slope[w] + to_level * innovation;
            sent_level[w] += sent_slope[w] + to_level * sent_innovation;
            slope[w] += to_slope * innovation;
            sent_slope[w] += to_slope * sent_innovation;
            p11[w] -= to_slope * p01[w];
            p01[w] *= 1 - to_level;
            p00[w] *= 1 - to_level;
            squares[w] += innovation * innovation * weight;
            shared[w] += innovation * sent_innovation * weight;
            sent_squares[w] += sent_innovation * sent_innovation * weight;
            product[w] *= variance;
        }
        for (size_t w = 0; w < kWalksAtOnce && (i % 16 == 0 || i + 1 == nodes.count); ++w)
            log_variances[w] += std::log(std::exchange(product[w], 1));
    }
    std::array<Likelihood, kWalksAtOnce> found;
    for (size_t w = 0; w < kWalksAtOnce; ++w) {
        const double index_error =
            shared[w] / (sent_squares[w] + 1 / (kIndexSpread * kIndexSpread));
        const double nominal_cost = (squares[w] + log_variances[w]) / 2;
        found[w] = {index_error, nominal_cost, nominal_cost - index_error * shared[w] / 2};
    }
    return found;
}

} // namespace

CarrierFit fit_carrier(const Sample* correlations, const double* sent_phase, size_t symbols,
                       double phase_var)
{
    constexpr double past_peak = 1; // nats; the likelihood has one peak, so the search ends there
    constexpr double step = 1.25;
    const Nodes nodes = nodes_of(correlations, sent_phase, symbols, phase_var);
    const Likelihood steady = likelihoods_of(nodes, {kSteadyWalk})[0];
    CarrierFit best{0, 0, -INFINITY};
    std::array<Likelihood, kWalksAtOnce> found{};
    size_t tried = 0;
    for (double walk = kSteadyWalk / 2; walk < 1; walk *= step, ++tried) {
        if (tried % kWalksAtOnce == 0)
            found = likelihoods_of(
                nodes, {walk, walk * step, walk * step * step, walk * step * step * step});
        const Likelihood& own = found[tried % kWalksAtOnce];
        const double evidence = steady.nominal_cost - own.cost;
        if (evidence > best.evidence)
            best = {walk, own.index_error, evidence};
        else if (!(evidence > best.evidence - past_peak))
            break;
    }
    if (best.walk < kSteadyWalk) // a steadier carrier does not speak against a steady one
        best.evidence = steady.nominal_cost - steady.cost;
    return best;
}

} // namespace gr::pcpm
