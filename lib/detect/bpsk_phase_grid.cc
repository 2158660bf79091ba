// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/bpsk_phase_grid.h"

#include <numeric>

namespace gr::pcpm {

const std::array<Sample, BpskPhaseGrid::kPoints>& BpskPhaseGrid::points()
{
    static const auto phasors = [] {
        std::array<Sample, kPoints> all;
        for (size_t i = 0; i < all.size(); ++i)
            all[i] = std::polar(1.0f, float(2 * kPi * double(i) / kPoints));
        return all;
    }();
    return phasors;
}

void BpskPhaseGrid::load(const Sample* values, const uint8_t* known, size_t count)
{
    constexpr float most = 12; // a click must not outvote all else
    const auto& phasors = points();
    d_positive.resize(count);
    d_likelihoods.resize(count);
    for (size_t n = 0; n < count; ++n) {
        Column& positive = d_positive[n];
        for (int i = 0; i < kPoints / 2; ++i) {
            positive[i] = std::exp(
                std::min(most, std::max(-most, multiply_conjugate(values[n], phasors[i]).real())));
            positive[i + kPoints / 2] = 1 / positive[i];
        }
        for (int i = 0; i < kPoints; ++i)
            d_likelihoods[n][i] =
                known[n] ? positive[i] : (positive[i] + positive[(i + kPoints / 2) % kPoints]) / 2;
    }
}

/// The chance of a step to each neighbour that gives the walk's variance.
float BpskPhaseGrid::moving_share(double walk)
{
    return float(std::pow(walk * kPoints / (2 * kPi), 2) / 2);
}

BpskPhaseGrid::Column BpskPhaseGrid::stepped(const Column& from, const Column& likelihoods,
                                             float moving, float& sum)
{
    constexpr int with_ends = kPoints + 2;
    std::array<float, with_ends> ring{};
    std::transform(from.begin(), from.end(), likelihoods.begin(), ring.begin() + 1,
                   std::multiplies<>());
    sum = std::accumulate(ring.begin(), ring.end(), 0.0f);
    ring.front() = ring[kPoints], ring.back() = ring[1];
    Column to;
    const float stays = (1 - 2 * moving) / sum, moves = moving / sum;
    for (int i = 0; i < kPoints; ++i)
        to[i] = stays * ring[i + 1] + moves * (ring[i] + ring[i + 2]) + 1e-12f;
    return to;
}

double BpskPhaseGrid::evidence(double walk)
{
    const float moving = moving_share(walk);
    Column column;
    column.fill(1.0f / kPoints);
    d_forward.resize(d_likelihoods.size());
    double nats = 0;
    for (size_t n = 0; n < d_likelihoods.size(); ++n) {
        float sum = 0;
        column = stepped(d_forward[n] = column, d_likelihoods[n], moving, sum);
        nats += std::log(sum);
    }
    return nats;
}

void BpskPhaseGrid::demodulate(double walk, float* llr)
{
    evidence(walk);
    const float moving = moving_share(walk);
    Column column;
    column.fill(1.0f / kPoints);
    const auto& phasors = points();
    d_phasors.assign(d_likelihoods.size(), Sample());
    for (size_t n = d_likelihoods.size(); n-- > 0;) {
        float positive = 1e-30f, negative = 1e-30f, total = 1e-30f, sum = 0;
        for (int i = 0; i < kPoints; ++i) {
            const float chance = d_forward[n][i] * column[i];
            d_phasors[n] += chance * phasors[i];
            total += chance;
            positive += chance * d_positive[n][i];
            negative += chance * d_positive[n][(i + kPoints / 2) % kPoints];
        }
        d_phasors[n] /= total;
        llr[n] = std::log(positive / negative);
        column = stepped(column, d_likelihoods[n], moving, sum);
    }
}

} // namespace gr::pcpm
