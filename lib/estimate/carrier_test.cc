// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/carrier_test.h"
#include "common/numeric.h"
#include "common/vectors.h"

#include <array>
#include <numeric>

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

/// The filter is linear, so running the sent phase through it too tells what any index error would
/// have changed. Its state is a phase and a frequency.
Likelihood likelihood_of(const Nodes& nodes, double walk)
{
    const double walk_var = walk * walk * double(nodes.spacing);
    double level = nodes.phase[0], slope = 0, sent_level = nodes.sent[0], sent_slope = 0;
    double p00 = nodes.variance, p01 = 0, p11 = 1;
    double squares = 0, shared = 0, sent_squares = 0, log_variances = 0, product = 1;
    for (size_t i = 1; i < nodes.count; ++i) {
        p00 += 2 * p01 + p11 + walk_var;
        p01 += p11;
        const double variance = p00 + nodes.variance, weight = 1 / variance;
        const double innovation = nodes.phase[i] - level - slope;
        const double sent_innovation = nodes.sent[i] - sent_level - sent_slope;
        const double to_level = p00 * weight, to_slope = p01 * weight;
        level += slope + to_level * innovation;
        sent_level += sent_slope + to_level * sent_innovation;
        slope += to_slope * innovation;
        sent_slope += to_slope * sent_innovation;
        p11 -= to_slope * p01;
        p01 *= 1 - to_level;
        p00 *= 1 - to_level;
        squares += innovation * innovation * weight;
        shared += innovation * sent_innovation * weight;
        sent_squares += sent_innovation * sent_innovation * weight;
        product *= variance;
        if (i % 16 == 0 || i + 1 == nodes.count) {
            log_variances += std::log(product);
            product = 1;
        }
    }
    const double index_error = shared / (sent_squares + 1 / (kIndexSpread * kIndexSpread));
    const double nominal_cost = (squares + log_variances) / 2;
    return {index_error, nominal_cost, nominal_cost - index_error * shared / 2};
}

} // namespace

CarrierFit fit_carrier(const Sample* correlations, const double* sent_phase, size_t symbols,
                       double phase_var)
{
    constexpr double past_peak = 1; // nats; the likelihood has one peak, so the search ends there
    const Nodes nodes = nodes_of(correlations, sent_phase, symbols, phase_var);
    const double steady_cost = likelihood_of(nodes, kSteadyWalk).nominal_cost;
    CarrierFit best{0, 0, -INFINITY};
    for (double walk = kSteadyWalk / 2; walk < 1; walk *= 1.25) {
        const Likelihood found = likelihood_of(nodes, walk);
        if (steady_cost - found.cost > best.evidence)
            best = {walk, found.index_error, steady_cost - found.cost};
        else if (!(steady_cost - found.cost > best.evidence - past_peak))
            break;
    }
    if (best.walk < kSteadyWalk) // a steadier carrier does not speak against a steady one
        best.evidence = steady_cost - likelihood_of(nodes, kSteadyWalk).cost;
    return best;
}

} // namespace gr::pcpm
