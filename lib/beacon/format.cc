// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/format.h"
#include "common/check.h"
#include "cpm/modulator.h"
#include "detect/survivor_trellis.h"

#include <pcpm_beacon.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

std::vector<uint8_t> bits_of(const std::vector<uint8_t>& bytes)
{
    std::vector<uint8_t> bits(8 * bytes.size());
    for (size_t i = 0; i < bits.size(); ++i)
        bits[i] = bytes[i / 8] >> (7 - i % 8) & 1;
    return bits;
}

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

BeaconFormat::BeaconFormat(int size) : d_size(size)
{
    require_range("a beacon's size in bytes", size, PCPM_BEACON_LEAST_SIZE, PCPM_BEACON_MOST_SIZE);
    std::vector<uint8_t> bytes(PCPM_BEACON_BYTES(size));
    pcpm_beacon_scramble(bytes.data(), uint16_t(bytes.size()));
    for (const uint8_t bit : bits_of(bytes))
        d_signs.push_back(bit ? -1 : 1);
    pcpm_beacon_mark_information(uint8_t(size), bytes.data());
    d_information = bits_of(bytes);
    for (int i = 0; i < symbols(); ++i)
        if (d_information[i])
            d_message_inputs.push_back(i);

    d_carried.resize(symbols());
    std::iota(d_carried.begin(), d_carried.end(), 0);
    for (int number = symbols() / kSegment * kKnownInSegment / 4; number-- > 0;)
        for (int bit = 0, place = 4 * pcpm_beacon_known_nibble(uint8_t(number)); bit < 4; ++bit) {
            d_carried[4 * number + bit] = d_carried[place + bit];
            d_carried[place + bit] = -1;
        }
    for (int symbol = 0; symbol < symbols(); ++symbol)
        if (d_carried[symbol] < 0)
            d_known.push_back(symbol);
}

std::vector<uint8_t> BeaconFormat::encode(const uint8_t* payload, size_t size) const
{
    require(size == size_t(d_size), "the payload has ", size, " bytes; this beacon takes ", d_size);
    std::vector<uint8_t> bytes(symbols() / 8);
    pcpm_beacon_encode(payload, uint8_t(size), bytes.data());
    return bytes;
}

CpmParams BeaconFormat::modulation(int sps)
{
    CpmParams params{1, 1, 2, 3, "gaussian", "natural"};
    params.sps = sps;
    params.bt = 0.5;
    return params;
}

std::vector<Sample> BeaconFormat::modulate(const std::vector<uint8_t>& bytes, int sps)
{
    std::vector<uint8_t> bits = bits_of(bytes);
    bits.insert(bits.end(), {0, 1}); // so that the last pulse ends
    return Cpm(modulation(sps)).modulate(bits.data(), bits.size());
}

std::optional<std::vector<uint8_t>> BeaconFormat::payload_of(const uint8_t* word) const
{
    std::vector<uint8_t> inputs(symbols() / 8), message(d_size + 3);
    for (uint8_t& byte : inputs)
        byte = uint8_t(pack_label(std::exchange(word, word + 8), 8));
    pcpm_beacon_transform(inputs.data(), uint16_t(inputs.size()));
    for (size_t count = 0, byte = 0; count < d_message_inputs.size(); ++count) {
        const unsigned i = d_message_inputs[count];
        message[count / 8] = uint8_t(byte = byte << 1 | (inputs[i / 8] >> (7 - i % 8) & 1));
    }
    const uint32_t crc = message[d_size] << 16 | message[d_size + 1] << 8 | message[d_size + 2];
    message.resize(d_size);
    return crc == pcpm_beacon_crc(message.data(), uint8_t(d_size)) ? std::optional(message)
                                                                   : std::nullopt;
}

void match_main_pulse(const SampleView& input, int64_t first, size_t count, double frequency,
                      std::vector<Sample>& out)
{
    static const std::array<float, kTaps> taps = main_pulse();
    thread_local std::vector<Sample> padding, moved;
    const size_t read = count + kTaps - 1;
    const Sample* samples = input.read(first - kTaps / 2, int64_t(read), padding);
    if (frequency != 0) {
        rotate(samples, 0, -frequency / kBeaconSps, read, grown(moved, read));
        samples = moved.data();
    }
    out.resize(count);
    convolve(samples, taps.data(), kTaps, count, out.data());
    rotate(out.data(), 0, -0.25 / kBeaconSps, count, out.data());
}

} // namespace gr::pcpm
