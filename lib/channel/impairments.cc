// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/impairments.h"
#include "channel/awgn.h"
#include "common/numeric.h"

#include <gnuradio/filter/interpolator_taps.h>

namespace gr::pcpm {
namespace {

/// out[i] = in((i - start) * clock), by GNU Radio's MMSE table, which has its last tap first.
void delay(const std::vector<Sample>& in, double start, double clock, std::vector<Sample>& out)
{
    constexpr size_t piece = 128; // samples over which the delay is taken as constant
    std::vector<Sample> spare;
    for (size_t done = 0; done < out.size(); done += piece) {
        const double time = (double(done) - start) * clock;
        const double whole = std::floor(time);
        const float* row = taps[int((time - whole) * NSTEPS + 0.5)];
        const Sample* from = padded(in.data(), int64_t(in.size()), int64_t(whole) - NTAPS / 2 + 1,
                                    piece + NTAPS, spare);
        for (size_t i = 0; i < std::min(piece, out.size() - done); ++i) {
            out[done + i] = 0;
            for (int tap = 0; tap < NTAPS; ++tap)
                out[done + i] += from[i + tap] * row[NTAPS - 1 - tap];
        }
    }
}

} // namespace

void impair(const std::vector<Sample>& burst, int sps, double noise_var, const Impairments& limits,
            SplitMix& random, std::vector<Sample>& out)
{
    const double start = random.uniform(0, 600) * sps,
                 clock = 1 + random.uniform(-1, 1) * limits.clock_offset;
    out.resize((size_t(start) + burst.size()) / sps * sps + 64 * size_t(sps));
    delay(burst, start, clock, out);

    std::vector<Sample> walk(out.size() / sps);
    add_noise(walk.data(), walk.size(), 2 * std::pow(limits.phase_walk * kPi / 180, 2),
              random.next(), 0, walk.data());
    double phase = random.uniform(0, 2 * kPi),
           frequency = 2 * kPi * random.uniform(-1, 1) * limits.carrier_offset;
    const double doppler = 2 * kPi * (random.below(2) ? 1 : -1) * limits.doppler_rate;
    for (size_t n = 0; n < walk.size(); ++n, frequency += doppler) {
        const double advance = frequency + walk[n].real();
        const Sample step = std::polar(1.0f, float(advance / sps));
        Sample carrier = std::polar(1.0f, float(phase));
        for (size_t k = n * sps; k < (n + 1) * sps; ++k, carrier *= step)
            out[k] *= carrier;
        phase = std::fmod(phase + advance, 2 * kPi);
    }

    add_noise(out.data(), out.size(), noise_var, random.next(), 0, out.data());
    const Sample dc(std::polar(std::pow(10, limits.dc_db / 20), random.uniform(0, 2 * kPi)));
    const auto amplitude = float(std::exp(
        random.uniform(std::log(limits.least_amplitude), std::log(limits.most_amplitude))));
    for (Sample& sample : out)
        sample = (sample + dc) * amplitude;
}

} // namespace gr::pcpm
