// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/path_tracker.h"
#include "common/vectors.h"
#include "model/tap_filter.h"

namespace gr::pcpm {
namespace {

constexpr int kPathCellSymbols = kPathCell / 2;
/// The share of the power that the gains get wrong: from the pilots alone, and at least.
constexpr float kPilotsError = 0.2f, kLeastPathError = 0.02f;
constexpr float kErrorLeft = 0.7f; // by each refinement

} // namespace

void PathTracker::load(const TrackedWord& word)
{
    const size_t symbols = (d_cells + 2) * kPathCellSymbols;
    align(word.input.plain, word.channel, d_first - kPathCellSymbols, int(symbols),
          grown(d_aligned, symbols * d_sps));
    d_received.resize(2 * symbols);
    to_half_symbols(d_aligned.data(), symbols, d_sps, d_received.data());
    for (Sample& value : d_received)
        value = power_of(value) < 1e8f ? value : 0; // also for NaN
}

PathSmoother::Word PathTracker::believed()
{
    d_halves.assign(d_received.size(), Sample());
    to_half_symbols(d_sent.data(), d_cells * kPathCellSymbols, d_sps, &d_halves[kPathCell]);
    return {&d_received[kPathCell], &d_halves[kPathCell], d_cells};
}

/// In cycles a symbol: how the paths turn on average from one pilot to the next. The header's
/// frequency is only that of a moment.
double PathTracker::frequency_error(const TrackedWord& word) const
{
    std::array<Sample, kPaths> before{}, now, turns{};
    for (const Pilot& pilot : word.pilots) {
        const size_t at = kPathCell + 2 * size_t(pilot.first - d_first);
        for (int tap = 0; tap < kPaths; ++tap) {
            now[tap] = inner_product(&d_received[at + tap - kPathReach], &d_halves[at],
                                     2 * size_t(pilot.symbols));
            turns[tap] += multiply_conjugate(now[tap], before[tap]);
        }
        before = now;
    }
    std::complex<double> sum;
    for (const std::complex<double> turn : turns)
        sum += turn * std::abs(turn);
    return std::arg(sum) / (2 * kPi) * double(word.pilots.size() - 1) / word.symbols();
}

bool PathTracker::track(TrackedWord& word)
{
    ChannelEstimate& channel = word.channel;
    // After the header all is known, and after a word only its last pilot.
    const bool after_header = word.first() == word.payload_first;
    const Pilot& before = word.pilots[0];
    d_sent = channel.latest_waveform;
    if (!after_header)
        d_sent.assign(before.samples, before.samples + before.symbols * d_sps);
    d_trained = d_sent.size() / d_sps;
    d_first = word.first() - int(d_trained);
    d_cells = ceil_div<size_t>(d_trained + word.symbols(), kPathCellSymbols);
    d_sent.resize(d_cells * kPathCellSymbols * d_sps);
    for (auto pilot = word.pilots.begin() + 1; pilot != word.pilots.end(); ++pilot)
        std::copy_n(pilot->samples, pilot->symbols * d_sps,
                    &d_sent[size_t(pilot->first - d_first) * d_sps]);

    // Fading paths have moved the header, as if by a clock or a Doppler rate.
    const double middle = word.first() - double(d_trained) / 2;
    SyncFilter::State steady = channel.sync.at(middle);
    steady[SyncFilter::kClock] = steady[SyncFilter::kDoppler] = 0;
    channel.sync.reset(middle, steady);
    channel.levels.assign({1, channel.noise_var()});
    load(word);
    believed();
    steady[SyncFilter::kFrequency] += 2 * kPi * frequency_error(word);
    channel.sync.reset(middle, steady);
    load(word);

    const size_t unreached = 2 * d_trained - std::min<size_t>(2 * d_trained, kPathReach); // by data
    d_smoother.start(believed(), unreached / kPathCell, float(2 * channel.noise_var() / d_sps));
    d_refinements = 0;
    word.gains = &d_equaliser.amplitudes();
    return true;
}

void PathTracker::refine(TrackedWord& word)
{
    std::copy_n(word.mean, size_t(word.symbols()) * d_sps, &d_sent[d_trained * d_sps]);
    d_smoother.refine(believed());
    ++d_refinements;
}

void PathTracker::correct(TrackedWord& word)
{
    const float error = kLeastPathError + kPilotsError * std::pow(kErrorLeft, float(d_refinements));
    word.noise_var = d_equaliser.equalise({&d_received[kPathCell], &d_halves[kPathCell],
                                           d_sent.data(), d_trained, size_t(word.symbols())},
                                          d_smoother.gains(), error, word.aligned);
}

void PathTracker::hand_on(TrackedWord& word)
{
    ChannelEstimate& channel = word.channel;
    const PathGains& gains = d_smoother.gains();
    channel.levels.assign({std::sqrt(gains.power), gains.noise_var * d_sps / 2.0});
    channel.origin += std::llround(d_smoother.mean_delay() * d_sps / 2);
}

} // namespace gr::pcpm
