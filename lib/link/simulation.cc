// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/simulation.h"
#include "channel/awgn.h"
#include "channel/radio_channel.h"
#include "link/frame_receiver.h"
#include "link/information.h"

namespace gr::pcpm {
namespace {

/// Sends frames through a channel, and weighs their samples as a receiver that knows it would:
/// y conj(g) / N, for gain g and noise N.
class KnownChannel
{
public:
    KnownChannel(const Link& link, const ChannelProfile& profile, double noise_var)
        : d_link(link), d_profile(profile), d_noise_var(noise_var),
          d_least_var(2 / Demodulator(link.cpm()).gain({1, 0}))
    {
        require(profile.filter == 0,
                "the channel's filter is no gain that a receiver can be told; add filter=0");
        d_profile.clock = 0; // ideal synchronisation undoes these two
        d_profile.dc.reset();
    }

    /// The variance that the weighted samples go with.
    double noise_var() const { return std::max(d_noise_var, d_least_var); }

    void draw_frame(SplitMix random, uint8_t* bits, Sample* samples)
    {
        random.fill_bits(bits, d_link.k());
        d_link.transmit(bits, samples);
        RadioChannel channel(d_profile, d_link.cpm(), random.next());
        d_truths.clear();
        d_heard.clear();
        channel.tell(d_truths);
        channel.push(samples, d_link.samples(), d_noise_var, d_heard);
        channel.finish(d_noise_var, d_heard);
        for (int i = 0; i < d_link.samples(); ++i) {
            // The demodulator's cap on the SNR must hold sample by sample, or it would flatten
            // fades.
            const auto [gain, interference] = d_truths[i];
            const double own = std::max(d_noise_var + interference, power_of(gain) * d_least_var);
            samples[i] = multiply_conjugate(d_heard[i], gain) * float(noise_var() / own);
        }
    }

private:
    Link d_link;
    ChannelProfile d_profile;
    double d_noise_var, d_least_var;
    std::vector<RadioChannel::Truth> d_truths;
    std::vector<Sample> d_heard;
};

} // namespace

void draw_frame(const Link& link, double noise_var, SplitMix random, uint8_t* bits, Sample* samples)
{
    random.fill_bits(bits, link.k());
    link.transmit(bits, samples);
    add_noise(samples, link.samples(), noise_var, random.next(), 0, samples);
}

FrameCounts simulate_frames(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const DecodeOptions& options, const ChannelProfile* known)
{
    const double noise_var = link.noise_var(ebn0_db);
    const size_t k = link.k();
    std::optional<KnownChannel> channel;
    if (known)
        channel.emplace(link, *known, noise_var);
    FrameReceiver receiver(link, !known);
    std::vector<uint8_t> sent(k), decoded(k);
    std::vector<float> llr(k);
    std::vector<Sample> samples(link.samples());
    const Segment segment{
        samples.data(), size_t(link.symbols()), {1, channel ? channel->noise_var() : noise_var}};
    FrameCounts counts;
    for (; counts.frames < count; ++counts.frames) {
        const SplitMix random = frame_random(seed, first + counts.frames);
        if (channel)
            channel->draw_frame(random, sent.data(), samples.data());
        else
            draw_frame(link, noise_var, random, sent.data(), samples.data());
        counts.iterations +=
            receiver.receive(segment, options, decoded.data(), llr.data()).iterations;
        int wrong = 0;
        for (size_t i = 0; i < k; ++i)
            wrong += sent[i] != decoded[i];
        counts.add_errors(wrong);
        counts.information += information_sum(sent.data(), llr.data(), k) / double(k);
    }
    return counts;
}

} // namespace gr::pcpm
