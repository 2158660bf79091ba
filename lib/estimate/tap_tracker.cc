// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/tap_tracker.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kTapMargin = kTapReach + 2; // symbols
constexpr int kTrainedSymbols = 96;
constexpr int kTrainings = 4;        // each makes the taps sparser
constexpr size_t kUnknownHalves = 2; // at a pilot's ends, where the data's echoes lie
constexpr size_t kFilterLag = 16;    // symbols
/// Of a pilot's correlation with the decisions. With less, they are wrong and tell no phase.
constexpr float kLeastMatch = 0.8f;

} // namespace

void TapTracker::load(const TrackedWord& word)
{
    const ChannelEstimate& channel = word.channel;
    const Pilot& before = word.pilots[0];
    const int symbols = word.symbols();
    const std::vector<Sample>& known = channel.latest_waveform;
    d_sent.assign(size_t(kTapMargin) * d_sps, Sample());
    known.empty()
        ? d_sent.insert(d_sent.end(), before.samples, before.samples + before.symbols * d_sps)
        : d_sent.insert(d_sent.end(),
                        known.end() - std::min<int64_t>(known.size(), kTrainedSymbols * d_sps),
                        known.end());
    d_trained = d_sent.size() / d_sps;
    const size_t all = d_trained + symbols + kTapMargin;
    d_sent.resize(all * d_sps);
    align(word.input.plain, channel, d_first - int(d_trained), int(all),
          grown(d_aligned, all * d_sps));
    d_received.resize(2 * all);
    to_half_symbols(d_aligned.data(), all, d_sps, d_received.data());
    for (Sample& value : d_received)
        value = power_of(value) < 1e8f ? value : 0; // also for NaN
    to_half_symbols(d_sent.data(), all, d_sps, grown(d_halves, 2 * all));
    d_taps.resize(symbols);
    d_snrs.resize(symbols);
}

/// Anew, on these half symbols.
void TapTracker::train(size_t first, size_t end)
{
    d_filter.restart();
    for (size_t i = first; i < end; ++i)
        d_filter.update(&d_halves[i], d_received[i]);
}

/// Where the pilot after it speaks against the decisions, they went wrong where the taps were
/// weakest.
void TapTracker::follow_run(const Pilot& before, const Pilot& known, const float* priors,
                            TapSearch::Carrier& carrier)
{
    const size_t first = before.end() - d_first, pilot = known.first - d_first,
                 end = known.end() - d_first;
    const size_t start = 2 * (d_trained + first), count = size_t(known.symbols) * d_sps;
    Sample* sent = &d_sent[d_trained * d_sps];
    const TapFilter at_start = d_filter;
    const float frequency = carrier.frequency;
    d_search.detect({&d_received[start], &d_halves[start - TapSearch::kHistory],
                     d_first + int(first), int(end - first), before.state_after,
                     priors ? priors + first * d_m : nullptr, d_rake.half_symbol_noise()},
                    d_filter, carrier, sent + first * d_sps, &d_snrs[first]);

    const Sample match = inner_product(known.samples, sent + pilot * d_sps, count) / float(count);
    const double slipped = std::round(phase_cycles(match) * d_steps) / d_steps;
    const bool lost = std::abs(match) < kLeastMatch;
    const float least = *std::min_element(&d_snrs[first], &d_snrs[pilot]) * (lost ? 2 : 1);
    const size_t weakest =
        std::find_if(&d_snrs[first], &d_snrs[pilot], [least](float snr) { return snr <= least; }) -
        d_snrs.data();
    const size_t from = (weakest - std::min(weakest - first, kFilterLag)) * d_sps;
    rotate(sent + from, slipped, 0, pilot * d_sps - from, sent + from);
    if (lost)
        std::fill(sent + from, sent + pilot * d_sps, Sample());
    std::copy_n(known.samples, count, sent + pilot * d_sps);
    to_half_symbols(sent + first * d_sps, end - first, d_sps, &d_halves[start]);
    d_filter.turn(std::polar(1.0f, float(-2 * kPi * slipped)));
    if (lost) {
        d_filter = at_start;
        carrier.frequency = frequency;
        train(2 * (d_trained + pilot) + kUnknownHalves, 2 * (d_trained + end) - kUnknownHalves);
    }
}

bool TapTracker::track(TrackedWord& word)
{
    ChannelEstimate& channel = word.channel;
    d_first = word.first();
    if (!word.header()) { // fading paths have moved the header, as if by a clock or a Doppler rate
        SyncFilter::State steady = channel.sync.at(d_first);
        steady[SyncFilter::kClock] = steady[SyncFilter::kDoppler] = 0;
        channel.sync.reset(d_first, steady);
    }
    channel.levels.assign({1, channel.noise_var()});
    word.gains = &d_rake.gains();
    return track_again(word, nullptr);
}

bool TapTracker::track_again(TrackedWord& word, const float* priors)
{
    load(word);
    d_filter = {};
    for (int round = 0; round < kTrainings; ++round)
        train(2 * kTapMargin + kTapReach, 2 * d_trained - kTapReach);
    TapSearch::Carrier carrier{&d_received[2 * d_trained]};
    for (size_t i = 1; i < word.pilots.size(); ++i)
        follow_run(word.pilots[i - 1], word.pilots[i], priors, carrier);
    smooth();
    return true;
}

/// The mean of a forward and a backward filter has no lag.
void TapTracker::smooth()
{
    const size_t end = d_trained + d_taps.size();
    to_half_symbols(d_sent.data(), end, d_sps, d_halves.data());
    const auto learn = [this](size_t n) {
        for (size_t i = 2 * n; i < 2 * n + 2; ++i)
            d_filter.update(&d_halves[i], d_received[i]);
    };
    d_filter.restart();
    for (size_t n = kTapMargin + kTapReach / 2; n < end; learn(n++))
        if (n >= d_trained)
            d_taps[n - d_trained] = d_filter.taps();
    for (size_t n = end; n-- > d_trained; learn(n)) {
        // Where nothing is believed of the signal, the filters only coast.
        const float belief =
            std::min(energy_of(&d_halves[2 * n - kTapReach], kFadingTaps + 1) / kTapReach, 1.0f);
        for (int tap = 0; tap < kFadingTaps; ++tap)
            d_taps[n - d_trained][tap] =
                (d_taps[n - d_trained][tap] + d_filter.taps()[tap]) * (belief / 2);
    }
}

void TapTracker::refine(TrackedWord& word)
{
    std::copy_n(word.mean, d_taps.size() * d_sps, &d_sent[d_trained * d_sps]);
    smooth();
}

void TapTracker::correct(TrackedWord& word)
{
    word.noise_var = d_rake.combine({&d_received[2 * d_trained], &d_halves[2 * d_trained],
                                     &d_sent[d_trained * d_sps], d_taps.data(), d_taps.size()},
                                    word.aligned);
}

void TapTracker::hand_on(TrackedWord& word)
{
    const int symbols = std::min(ChannelEstimate::kLatestSymbols, int(d_taps.size()));
    word.channel.remember({0, symbols, &d_sent[(d_trained + d_taps.size() - symbols) * d_sps]});
}

} // namespace gr::pcpm
