// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/tracker.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {

/// A short head may understate the noise, and LLRs that are too sure cost more than timid ones.
double Tracker::cautious_noise_var(const TrackedWord& word)
{
    const double deviation = 1 / std::sqrt(std::max(word.channel.level_sums.freedom, 1.0));
    return word.channel.noise_var() * (word.known.flex ? 1 + 1.5 * deviation : 1);
}

void Tracker::correct(TrackedWord& word)
{
    word.noise_var = cautious_noise_var(word);
    align(word.input.equalised, word.channel, word.first(), word.symbols(), word.aligned);
}

void Tracker::observe(TrackedWord& word, Synchroniser::Parts parts)
{
    for (size_t i = 1; i < word.pilots.size(); ++i) {
        const int first = word.pilots[i - 1].end(), end = word.pilots[i].first;
        const size_t at = size_t(first - word.first()) * word.channel.sps;
        word.channel.sync.forget(first, end);
        d_sync.observe(word.aligned + at, {first, end - first, word.mean + at}, parts,
                       word.channel);
    }
    word.channel.sync.smooth();
}

/// Sums over one symbol lose nothing to a carrier or a clock that has moved. The noise shows in
/// the steps between them, which a moving gain hardly changes.
PilotLevels::PilotLevels(const TrackedWord& word)
{
    thread_local std::vector<Sample> aligned, values;
    const int sps = word.channel.sps;
    double steps = 1e-9, powers = 1e-9, count = 1e-9;
    for (const Pilot& pilot : word.pilots) {
        align(word.input.equalised, word.channel, pilot.first, pilot.symbols,
              grown(aligned, size_t(pilot.symbols) * sps));
        correlate_symbols(aligned.data(), pilot.samples, pilot.symbols, sps,
                          grown(values, pilot.symbols));
        double own = 0, heard = 0;
        for (int n = 1; n < pilot.symbols; ++n) {
            const Sample* pair = &aligned[size_t(n - 1) * sps];
            if (!word.channel.blanks.empty() && std::count(pair, pair + 2 * sps, Sample()) > 0)
                continue;
            const std::complex<double> early = values[n - 1], late = values[n];
            steps += power_of(late - early) / 2;
            own += (power_of(early) + power_of(late)) / 2;
            ++heard;
        }
        if (2 * heard >= pilot.symbols) {
            least = std::min(least, std::sqrt(own / heard));
            most = std::max(most, std::sqrt(own / heard));
        }
        powers += own;
        count += heard;
    }
    power = std::fmin(std::fmax((powers - steps) / count, 0.05 * powers / count + 1e-12), 1e12);
    variance = plausible(steps / count / power * sps, sps) * power / sps;
    deviation = std::sqrt(variance / (2 * word.pilots.back().symbols));
}

bool PilotLevels::fading() const
{
    constexpr double harmless = 0.15; // of the largest amplitude
    constexpr double by_chance = 5;   // deviations between the extremes of up to 100 pilots
    return most - least > harmless * most + by_chance * deviation;
}

} // namespace gr::pcpm
