// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/simulation.h"
#include "channel/awgn.h"
#include "link/information.h"

namespace gr::pcpm {

void draw_frame(const Link& link, double noise_var, SplitMix random, uint8_t* bits, Sample* samples)
{
    random.fill_bits(bits, link.k());
    link.transmit(bits, samples);
    add_noise(samples, link.samples(), noise_var, random.next(), 0, samples);
}

FrameCounts simulate_frames(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const DecodeOptions& options)
{
    const double noise_var = link.noise_var(ebn0_db);
    const size_t k = link.k();
    Receiver receiver(link);
    std::vector<uint8_t> sent(k), decoded(k);
    std::vector<float> llr(k);
    std::vector<Sample> samples(link.samples());
    FrameCounts counts;
    for (; counts.frames < count; ++counts.frames) {
        draw_frame(link, noise_var, frame_random(seed, first + counts.frames), sent.data(),
                   samples.data());
        counts.iterations +=
            receiver.receive(samples.data(), noise_var, decoded.data(), llr.data(), options)
                .iterations;
        int wrong = 0;
        for (size_t i = 0; i < k; ++i)
            wrong += sent[i] != decoded[i];
        counts.add_errors(wrong);
        counts.information += information_sum(sent.data(), llr.data(), k) / double(k);
    }
    return counts;
}

} // namespace gr::pcpm
