// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/sync_smoother.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::pcpm {
namespace {

using State = SyncSmoother::State;

double dot(const State& a, const State& b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

State advanced(State x, double dt)
{
    x[SyncSmoother::kPhase] +=
        (x[SyncSmoother::kFrequency] + x[SyncSmoother::kDoppler] * dt / 2) * dt;
    x[SyncSmoother::kFrequency] += x[SyncSmoother::kDoppler] * dt;
    x[SyncSmoother::kDelay] += x[SyncSmoother::kClock] * dt;
    return x;
}

/// The transpose of advanced().
State carried_back(State x, double dt)
{
    x[SyncSmoother::kDoppler] +=
        (x[SyncSmoother::kFrequency] + x[SyncSmoother::kPhase] * dt / 2) * dt;
    x[SyncSmoother::kFrequency] += x[SyncSmoother::kPhase] * dt;
    x[SyncSmoother::kClock] += x[SyncSmoother::kDelay] * dt;
    return x;
}

} // namespace

void SyncSmoother::reset(double time, const State& guess)
{
    d_observations.clear();
    d_knots.assign(1, Knot{time, guess, {}, {}});
    const State spread{3, 0.1, d_model.doppler_rate, 1, d_model.clock_offset};
    for (int i = 0; i < kParts; ++i)
        d_knots[0].covariance[i][i] = spread[i] * spread[i];
}

SyncSmoother::Update SyncSmoother::update(Knot& knot, const State& row, double value,
                                          double information)
{
    State shared;
    for (int i = 0; i < kParts; ++i)
        shared[i] = dot(knot.covariance[i], row);
    const double weight = information / (1 + information * dot(row, shared));
    const double innovation = value - dot(row, knot.state);
    Update result{row, {}, weight * innovation, weight * innovation * innovation};
    for (int i = 0; i < kParts; ++i) {
        result.gain[i] = weight * shared[i];
        knot.state[i] += shared[i] * result.weighted_innovation;
        for (int j = 0; j < kParts; ++j)
            knot.covariance[i][j] -= weight * shared[i] * shared[j];
    }
    return result;
}

void SyncSmoother::filter(const Observation& seen)
{
    Knot knot = d_knots.back();
    const double dt = seen.time - knot.time;
    knot.time = seen.time;
    knot.state = advanced(knot.state, dt);
    Matrix& p = knot.covariance;
    for (int side = 0; side < 2; ++side) {
        for (State& row : p)
            row = advanced(row, dt);
        for (int i = 0; i < kParts; ++i)
            for (int j = 0; j < i; ++j)
                std::swap(p[i][j], p[j][i]);
    }
    p[kPhase][kPhase] += d_model.phase_walk * d_model.phase_walk * dt;
    knot.updates = {update(knot, {1, 0, 0, -seen.slope, 0}, seen.phase, seen.phase_information),
                    update(knot, {0, 0, 0, 1, 0}, seen.delay, seen.delay_information)};
    d_knots.push_back(knot);
}

double SyncSmoother::extend(const Observation& observation)
{
    insert(observation);
    filter(observation);
    return d_knots.back().updates[0].innovation;
}

void SyncSmoother::forget(double begin, double end)
{
    const auto inside = [=](const Observation& seen) {
        return seen.time >= begin && seen.time < end;
    };
    d_observations.erase(std::remove_if(d_observations.begin(), d_observations.end(), inside),
                         d_observations.end());
}

void SyncSmoother::smooth()
{
    if (d_observations.empty())
        return;
    std::vector<Observation> all = std::move(d_observations);
    std::sort(all.begin(), all.end(),
              [](const Observation& a, const Observation& b) { return a.time < b.time; });
    State guess = at(all.front().time);
    guess[kDoppler] = guess[kClock] = 0;
    reset(all.front().time, guess);
    for (const Observation& seen : all)
        filter(seen);
    d_observations = std::move(all);

    // Bryson and Frazier's form needs no matrix inverse. `pull` is what later observations say.
    State pull{};
    for (size_t i = d_knots.size(); i-- > 0;) {
        Knot& knot = d_knots[i];
        for (int part = 0; part < kParts; ++part)
            knot.state[part] += dot(knot.covariance[part], pull);
        for (auto step = knot.updates.rbegin(); step != knot.updates.rend(); ++step) {
            const double amount = step->weighted_innovation - dot(step->gain, pull);
            for (int part = 0; part < kParts; ++part)
                pull[part] += step->row[part] * amount;
        }
        if (i > 0)
            pull = carried_back(pull, knot.time - d_knots[i - 1].time);
    }
}

SyncSmoother::State SyncSmoother::at(double time) const
{
    auto later = d_knots.begin() + int64_t(std::min(d_later, d_knots.size()));
    while (later != d_knots.end() && !(time < later->time))
        ++later;
    while (later != d_knots.begin() + 1 && time < (later - 1)->time)
        --later;
    d_later = size_t(later - d_knots.begin());
    const Knot& knot = *(later - 1);
    State state = advanced(knot.state, time - knot.time);
    if (later != d_knots.end() && time > knot.time) {
        const double span = later->time - knot.time;
        const double walked = later->state[kPhase] - advanced(knot.state, span)[kPhase];
        state[kPhase] += walked * (time - knot.time) / span;
    }
    return state;
}

} // namespace gr::pcpm
