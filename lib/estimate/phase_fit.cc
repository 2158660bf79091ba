// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/phase_fit.h"
#include "common/numeric.h"
#include "cpm/trellis.h"

#include <array>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr size_t kNodeSymbols = 4, kMostNodes = 128;
constexpr double kWalksDegrees[] = {0, 0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 3.8, 4.8, 6, 8, 11};
constexpr double kNodeVariance = 0.004;     // radians squared
constexpr double kMostPhaseVariance = 0.35; // of one symbol, for the shortest nodes
constexpr double kIndexSpread = 0.04;       // rms, before anything is measured

struct Node {
    double phase, sent;
};

constexpr size_t kWalks = std::size(kWalksDegrees);
/// A value for each walk. The filters run side by side, so that the compiler vectorises them.
using ByWalk = std::array<double, kWalks>;

/// Sums over a Kalman filter's innovations, each over its variance. The filter is linear, so
/// running the sent phase through it too tells what any index error would have changed.
struct Innovations {
    ByWalk squares{}, shared{}, sent_squares{}, log_variances{};
};

Innovations innovations_of(const Node* nodes, size_t count, size_t node_symbols, double phase_var)
{
    Innovations sums;
    ByWalk walk_var, level, sent_level, slope{}, sent_slope{}, variances;
    ByWalk p00, p01{}, p11; // of level and slope
    for (size_t w = 0; w < kWalks; ++w) {
        walk_var[w] = std::pow(kWalksDegrees[w] * kPi / 180, 2) * double(node_symbols);
        level[w] = nodes[0].phase;
        sent_level[w] = nodes[0].sent;
        p00[w] = phase_var;
        p11[w] = variances[w] = 1;
    }
    for (size_t i = 1; i < count; ++i) {
        const Node node = nodes[i];
        for (size_t w = 0; w < kWalks; ++w) {
            p00[w] += 2 * p01[w] + p11[w] + walk_var[w];
            p01[w] += p11[w];
            const double variance = p00[w] + phase_var, weight = 1 / variance;
            const double innovation = node.phase - level[w] - slope[w];
            const double sent_innovation = node.sent - sent_level[w] - sent_slope[w];
            const double to_level = p00[w] * weight, to_slope = p01[w] * weight;
            level[w] += slope[w] + to_level * innovation;
            sent_level[w] += sent_slope[w] + to_level * sent_innovation;
            slope[w] += to_slope * innovation;
            sent_slope[w] += to_slope * sent_innovation;
            p11[w] -= to_slope * p01[w];
            p01[w] *= 1 - to_level;
            p00[w] *= 1 - to_level;
            sums.squares[w] += innovation * innovation * weight;
            sums.shared[w] += innovation * sent_innovation * weight;
            sums.sent_squares[w] += sent_innovation * sent_innovation * weight;
            variances[w] *= variance;
        }
        for (size_t w = 0; (i % 16 == 0 || i + 1 == count) && w < kWalks; ++w)
            sums.log_variances[w] += std::log(std::exchange(variances[w], 1));
    }
    return sums;
}

} // namespace

void correlate_symbols(const Sample* received, const Sample* expected, size_t symbols, int sps,
                       Sample* out)
{
    const float share = 1.0f / float(sps);
    for (size_t n = 0; n < symbols; ++n) {
        Sample sum;
        for (int k = 0; k < sps; ++k)
            sum += multiply_conjugate(*received++, *expected++);
        out[n] = sum * share;
    }
}

void smooth_two_sided(Sample* values, size_t count, float forgetting, std::vector<Sample>& spare)
{
    Sample* earlier = grown(spare, count);
    Sample sum;
    for (size_t n = 0; n < count; ++n) {
        earlier[n] = sum * forgetting;
        sum = earlier[n] + values[n];
    }
    sum = 0;
    for (size_t n = count; n-- > 0;) {
        sum = sum * forgetting + values[n];
        values[n] = earlier[n] + sum;
    }
}

float forgetting_for(double walk, double phase_var)
{
    const double ratio = walk * walk / std::max(phase_var, 1e-9);
    return float(1 + ratio / 2 - std::sqrt(ratio + ratio * ratio / 4));
}

void remove_phase(Sample* samples, const double* cycles, size_t symbols, int sps)
{
    constexpr int kGroup = 4, kPiece = 1024; // samples
    std::array<float, kPiece + kGroup> piece;
    std::array<float, kMaxSps + kGroup> to_middle{}; // symbols
    for (int k = 0; k < sps; ++k)
        to_middle[k] = (0.5f * float(sps - 1) - float(k)) / float(sps);
    const size_t per_piece = kPiece / sps;
    for (size_t first = 0; first < symbols; first += per_piece) {
        const size_t count = std::min(per_piece, symbols - first);
        float* out = piece.data();
        for (size_t n = first; n < first + count; ++n, out += sps) {
            const auto middle = float(cycles[n] - double(int64_t(cycles[n])));
            const size_t before = n > 0 ? n - 1 : n, after = n + 1 < symbols ? n + 1 : n;
            const float slope =
                float(cycles[after] - cycles[before]) * (after - before == 2 ? 0.5f : 1.0f);
            for (int k = 0; k < sps; k += kGroup) // the next symbol overwrites what is too much
                for (int i = 0; i < kGroup; ++i)
                    out[k + i] = slope * to_middle[k + i] - middle;
        }
        rotate(samples + first * sps, piece.data(), count * sps, samples + first * sps);
    }
}

PhaseFit fit_phase(const Sample* correlations, const double* sent_phase, size_t symbols,
                   double phase_var)
{
    std::array<Node, kMostNodes> nodes{};
    // In much noise the nodes grow, or their phases would slip.
    const size_t length = kNodeSymbols * size_t(std::min(1 + phase_var / kMostPhaseVariance, 4.0));
    const size_t count = std::min(symbols / length, kMostNodes);
    // A mean over a node would hide part of the walk, so it takes no more symbols than noise needs.
    const auto taken = size_t(std::clamp(phase_var / kNodeVariance, 1.0, double(length)));
    double recent = 0; // a running mean, so that one noisy node cannot slip a turn
    for (size_t i = 0; i < count; ++i) {
        const size_t first = i * length;
        const double angle = 2 * kPi *
                             phase_cycles(std::accumulate(correlations + first,
                                                          correlations + first + taken, Sample()));
        nodes[i] = {recent + 2 * kPi * fraction_of((angle - recent) / (2 * kPi)),
                    std::accumulate(sent_phase + first, sent_phase + first + taken, 0.0) /
                        double(taken)};
        recent += (i == 0 ? 1 : 0.5) * (nodes[i].phase - recent);
    }

    PhaseFit best;
    double least_cost = INFINITY, steady_cost = INFINITY;
    const Innovations sums =
        innovations_of(nodes.data(), count, length, std::max(phase_var, 1e-5) / double(taken));
    for (size_t w = 0; w < kWalks; ++w) {
        const double degrees = kWalksDegrees[w];
        const double index_error =
            sums.shared[w] / (sums.sent_squares[w] + 1 / (kIndexSpread * kIndexSpread));
        const double nominal_cost = (sums.squares[w] + sums.log_variances[w]) / 2;
        const double cost = nominal_cost - index_error * sums.shared[w] / 2;
        if (degrees <= 0.5)
            steady_cost = std::min(steady_cost, nominal_cost);
        if (cost < least_cost) {
            least_cost = cost;
            best = {degrees * kPi / 180, index_error, 0};
        }
    }
    best.evidence = steady_cost - least_cost;
    return best;
}

} // namespace gr::pcpm
