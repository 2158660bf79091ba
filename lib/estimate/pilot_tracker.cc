// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/pilot_tracker.h"

namespace gr::pcpm {
namespace {

/// A pilot's innovation is its squared phase error over what the model expects, so 1 on average.
/// Beyond the first on average, or the second at worst, a steady carrier is doubtful; beyond the
/// third on average it is ruled out.
constexpr double kDoubtfulInnovation = 5, kDoubtfulWorstInnovation = 40, kUnsteadyInnovation = 25;
/// The mean of a few scatters more. The sum of two exceeds this once in 20,000 times.
constexpr double kDoubtfulSum = 20;
/// The errors of 12 taps then add 12 / 3,000 to the noise, or 0.02 dB.
constexpr int kTrainingSymbols = 3000;

} // namespace

bool PilotTracker::track(TrackedWord& word)
{
    ChannelEstimate& channel = word.channel;
    double mean = 0, worst = 0;
    for (size_t i = 1; i < word.pilots.size(); ++i) {
        const double innovation = d_sync.follow(word.input.equalised, word.pilots[i], channel);
        mean += innovation / double(word.pilots.size() - 1);
        worst = std::max(worst, innovation);
    }
    channel.sync.forget(-INFINITY, word.first() - kRememberedSymbols);
    channel.sync.smooth();
    for (size_t i = 1; i < word.pilots.size(); ++i)
        d_sync.levels().add(word.input.equalised, word.pilots[i], channel);
    word.coherent = true;

    const double usual =
        std::max(kDoubtfulInnovation, kDoubtfulSum / double(word.pilots.size() - 1));
    if (word.header() || (mean <= usual && worst <= kDoubtfulWorstInnovation))
        return true;
    if (!word.known.steady())
        return mean < kUnsteadyInnovation;
    word.known.carrier = Conditions::Carrier::doubtful;
    word.known.least_walk = kLeastUnseenWalk;
    return false;
}

void PilotTracker::correct(TrackedWord& word)
{
    word.echoes.reset();
    if (!word.refined || !word.input.distorted() || word.header())
        return Tracker::correct(word);
    const ChannelEstimate& channel = word.channel;
    const int sps = channel.sps, first = word.first(), symbols = word.symbols(),
              margin = d_equaliser.margin() / sps, all = symbols + 2 * margin;
    const size_t count = size_t(symbols) * sps, lead = size_t(margin) * sps;
    Sample* received = grown(d_unequalised, count + 2 * lead) + lead;
    align(word.input.plain, channel, first - margin, all, received - lead);
    const Pilot& before = word.pilots[0];
    std::fill_n(word.mean - lead, lead, Sample());
    std::fill_n(word.mean + count, lead, Sample());
    std::copy_backward(before.samples, before.samples + before.symbols * sps, word.mean);

    // Where the fast phase has slipped, the decisions have slipped the other way. With that phase
    // put back into both, they are the signal as it was, and so explain its echo too.
    for (Sample* samples : {received, word.mean})
        apply_wander(channel.residual, first - margin, all, sps, 1, samples - lead);
    const double carrier = channel.placement.centre +
                           (channel.frequency(first) + channel.residual.mean_frequency()) / sps;
    const Sample* sent = d_equaliser.through_front(word.mean, count, word.input.front, carrier);
    const ChannelTaps taps =
        d_multipath.fit(received, sent, std::min(symbols - kMultipathSymbols, kTrainingSymbols),
                        word.input.caution());
    word.noise_var = d_equaliser.cancel(received, word.mean, sent, count, taps, word.aligned);
    if (!std::isfinite(word.noise_var)) // huge samples have overflowed
        return Tracker::correct(word);
    apply_wander(channel.residual, first, symbols, sps, -1, word.aligned);
    word.echoes = taps;
}

} // namespace gr::pcpm
