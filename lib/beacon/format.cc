// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/format.h"
#include "common/check.h"
#include "common/normal_equations.h"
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

constexpr int kPulseSymbols = 3, kTaps = 6 * kBeaconSps - 1;
/// Neighbours lie beyond so many symbol rates, with so much power for each part of the noise.
constexpr double kStopBand = 0.85, kNeighbourPower = 1e4;

/// The filter that best hears Laurent's main pulse in noise and between such neighbours.
std::array<float, kTaps> design_filter()
{
    const PulseShape pulse = shortened_pulse(BeaconFormat::modulation(kBeaconSps), kPulseSymbols);
    const auto rise_and_fall = [&](double t) {
        return t < kPulseSymbols ? std::sin(kPi * pulse.phase(t))
                                 : std::cos(kPi * pulse.phase(t - kPulseSymbols));
    };
    constexpr double passed = 2 * kStopBand / kBeaconSps;
    NormalEquations<kTaps> fit;
    for (int i = 0; i < kTaps; ++i) {
        const double t = (kPulseSymbols + 1) / 2.0 + double(i - kTaps / 2) / kBeaconSps;
        if (t > 0 && t < kPulseSymbols + 1)
            fit.right[i] = rise_and_fall(t) * rise_and_fall(t + 1) * rise_and_fall(t + 2);
        fit.matrix[i][i] = 1 + kNeighbourPower * (1 - passed);
        for (int j = 0; j < i; ++j)
            fit.matrix[i][j] =
                -kNeighbourPower * std::sin(kPi * passed * (i - j)) / (kPi * (i - j));
    }
    const auto found = fit.solve(fit.right);
    const double sum = std::accumulate(found.begin(), found.end(), 0.0);
    std::array<float, kTaps> taps{};
    std::transform(found.begin(), found.end(), taps.begin(),
                   [sum](double tap) { return float(tap / sum); });
    return taps;
}

const std::array<float, kTaps>& filter_taps()
{
    static const std::array<float, kTaps> taps = design_filter();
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

double main_pulse_response(double frequency)
{
    double sum = filter_taps()[kTaps / 2];
    for (int i = 1; i <= kTaps / 2; ++i)
        sum += 2 * filter_taps()[kTaps / 2 + i] * std::cos(2 * kPi * frequency * i / kBeaconSps);
    return sum;
}

double main_pulse_bandwidth()
{
    const auto& taps = filter_taps();
    return kBeaconSps * std::inner_product(taps.begin(), taps.end(), taps.begin(), 0.0);
}

void match_main_pulse(const SampleView& input, int64_t first, size_t count, double frequency,
                      std::vector<Sample>& out)
{
    thread_local std::vector<Sample> padding, moved;
    const size_t read = count + kTaps - 1;
    const Sample* samples = input.read(first - kTaps / 2, int64_t(read), padding);
    if (frequency != 0) {
        rotate(samples, 0, -frequency / kBeaconSps, read, grown(moved, read));
        samples = moved.data();
    }
    out.resize(count);
    convolve(samples, filter_taps().data(), kTaps, count, out.data());
    rotate(out.data(), 0, -0.25 / kBeaconSps, count, out.data());
}

} // namespace gr::pcpm
