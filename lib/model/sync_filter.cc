// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/sync_filter.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

using State = SyncFilter::State;

/// Of a first guess: any phase, and a frequency well beyond the detector's grid.
constexpr double kPhaseSpread = 3, kFrequencySpread = 0.1;

double dot(const State& a, const State& b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

State advanced(State x, double dt)
{
    x[SyncFilter::kPhase] += (x[SyncFilter::kFrequency] + x[SyncFilter::kDoppler] * dt / 2) * dt;
    x[SyncFilter::kFrequency] += x[SyncFilter::kDoppler] * dt;
    x[SyncFilter::kDelay] += x[SyncFilter::kClock] * dt;
    return x;
}

} // namespace

SyncFilter::SyncFilter(const SyncModel& model, double time, const State& guess)
    : d_time(time), d_state(guess)
{
    const State spread{kPhaseSpread, kFrequencySpread, model.doppler_rate, model.delay_offset,
                       model.clock_offset};
    for (int i = 0; i < kParts; ++i)
        d_covariance[i][i] = spread[i] * spread[i];
}

SyncFilter::State SyncFilter::at(double time) const { return advanced(d_state, time - d_time); }

void SyncFilter::predict(const SyncModel& model, double time)
{
    const double dt = time - std::exchange(d_time, time);
    d_state = advanced(d_state, dt);
    auto& p = d_covariance;
    for (int side = 0; side < 2; ++side) {
        for (State& row : p)
            row = advanced(row, dt);
        for (int i = 0; i < kParts; ++i)
            for (int j = 0; j < i; ++j)
                std::swap(p[i][j], p[j][i]);
    }
    const State walks{model.phase_walk, 0, 0, model.delay_walk, model.clock_walk};
    for (int i = 0; i < kParts; ++i)
        p[i][i] += walks[i] * walks[i] * std::abs(dt);
}

SyncFilter::Update SyncFilter::update(const State& row, double value, double information)
{
    State shared;
    for (int i = 0; i < kParts; ++i)
        shared[i] = dot(d_covariance[i], row);
    const double weight = information / (1 + information * dot(row, shared));
    const double error = value - dot(row, d_state);

    Update result{row, {}, weight * error, weight * error * error};
    for (int i = 0; i < kParts; ++i) {
        result.gain[i] = weight * shared[i];
        d_state[i] += shared[i] * result.weighted_innovation;
        for (int j = 0; j < kParts; ++j)
            d_covariance[i][j] -= weight * shared[i] * shared[j];
    }
    return result;
}

void SyncFilter::smooth(const std::array<Update, 2>& updates, double earlier, State& adjoint)
{
    for (int part = 0; part < kParts; ++part)
        d_state[part] += dot(d_covariance[part], adjoint);
    for (auto step = updates.rbegin(); step != updates.rend(); ++step) {
        const double amount = step->weighted_innovation - dot(step->gain, adjoint);
        for (int part = 0; part < kParts; ++part)
            adjoint[part] += step->row[part] * amount;
    }
    const double dt = d_time - earlier; // the transpose of advanced()
    adjoint[kDoppler] += (adjoint[kFrequency] + adjoint[kPhase] * dt / 2) * dt;
    adjoint[kFrequency] += adjoint[kPhase] * dt;
    adjoint[kClock] += adjoint[kDelay] * dt;
}

} // namespace gr::pcpm
