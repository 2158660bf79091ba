// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/laurent_filter.h"
#include "beacon/format.h"
#include "common/vectors.h"
#include "detect/survivor_trellis.h"

#include <array>

namespace gr::pcpm {
namespace {

constexpr int kPulseSymbols = 3, kTaps = (kPulseSymbols + 1) * kBeaconSps - 1;

std::array<float, kTaps> main_pulse()
{
    const PulseShape pulse = shortened_pulse(BeaconFormat::modulation(kBeaconSps), kPulseSymbols);
    const auto rise_and_fall = [&](double t) {
        return t < kPulseSymbols ? std::sin(kPi * pulse.phase(t))
                                 : std::cos(kPi * pulse.phase(t - kPulseSymbols));
    };
    std::array<float, kTaps> taps{};
    for (int tap = 0; tap < kTaps; ++tap) {
        const double t = (tap + 1.0) / kBeaconSps;
        taps[tap] =
            float(rise_and_fall(t) * rise_and_fall(t + 1) * rise_and_fall(t + 2) / kBeaconSps);
    }
    return taps;
}

} // namespace

void match_main_pulse(const SampleView& input, int64_t first, size_t count, double frequency,
                      std::vector<Sample>& out)
{
    static const std::array<float, kTaps> taps = main_pulse();
    thread_local std::vector<Sample> padding, moved;
    const size_t read = count + kTaps - 1;
    rotate(input.read(first - kTaps / 2, int64_t(read), padding), 0, -frequency / kBeaconSps, read,
           grown(moved, read));
    out.resize(count);
    convolve(moved.data(), taps.data(), kTaps, count, out.data());
    rotate(out.data(), 0, -0.25 / kBeaconSps, count, out.data());
}

} // namespace gr::pcpm
