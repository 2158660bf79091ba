// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/sync_smoother.h"

#include <algorithm>

namespace gr::pcpm {

void SyncSmoother::reset(double time, const State& guess)
{
    d_observations.clear();
    d_knots.assign(1, Knot{{d_model, time, guess}, {}});
}

void SyncSmoother::filter(const Observation& seen)
{
    SyncFilter next = d_knots.back().filter;
    next.predict(d_model, seen.time);
    const auto phase = next.update({1, 0, 0, -seen.slope, 0}, seen.phase, seen.phase_information);
    const auto delay = next.update({0, 0, 0, 1, 0}, seen.delay, seen.delay_information);
    d_knots.push_back({next, {phase, delay}});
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
    guess[SyncFilter::kDoppler] = guess[SyncFilter::kClock] = 0;
    reset(all.front().time, guess);
    for (const Observation& seen : all)
        filter(seen);
    d_observations = std::move(all);

    State adjoint{};
    for (size_t i = d_knots.size(); i-- > 0;)
        d_knots[i].filter.smooth(d_knots[i].updates, d_knots[i ? i - 1 : 0].filter.time(), adjoint);
}

void SyncSmoother::turn(double phase, double frequency)
{
    for (Observation& seen : d_observations)
        seen.phase += phase + frequency * seen.time;
    const double time = d_knots.front().filter.time();
    State guess = at(time);
    guess[SyncFilter::kPhase] += phase + frequency * time;
    guess[SyncFilter::kFrequency] += frequency;
    d_knots.assign(1, Knot{{d_model, time, guess}, {}});
    smooth();
}

SyncSmoother::State SyncSmoother::at(double time) const
{
    auto later = d_knots.begin() + int64_t(std::min(d_later, d_knots.size()));
    while (later != d_knots.end() && !(time < later->filter.time()))
        ++later;
    while (later != d_knots.begin() + 1 && time < (later - 1)->filter.time())
        --later;
    d_later = size_t(later - d_knots.begin());
    const SyncFilter& knot = (later - 1)->filter;
    State state = knot.at(time);
    if (later != d_knots.end() &&
        time > knot.time()) { // the walk between them is taken as straight
        constexpr auto phase = SyncFilter::kPhase;
        const double next = later->filter.time();
        const double walked = later->filter.at(next)[phase] - knot.at(next)[phase];
        state[phase] += walked * (time - knot.time()) / (next - knot.time());
    }
    return state;
}

} // namespace gr::pcpm
