// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/meter.h"
#include "common/normal_equations.h"
#include "correct/aligner.h"
#include "estimate/phase_smoothing.h"
#include "estimate/phase_walk.h"

namespace gr::pcpm {
namespace {

/// In symbols. A phase is steady through a cell, and a chip spoils the ends.
constexpr int kMeterCell = 16, kSkipped = kMeterCell / 2;

void filter_all(const std::vector<Sample>& in, std::vector<Sample>& out)
{
    match_main_pulse({in.data(), 0, int64_t(in.size())}, 0, in.size(), 0, out);
}

/// Scales the phase of a waveform of index 0.5.
void set_index(std::vector<Sample>& samples, double index)
{
    double phase = 0;
    Sample before = samples.front();
    for (Sample& sample : samples) {
        phase += std::arg(multiply_conjugate(sample, before));
        before = sample;
        sample = Sample(std::polar(1.0, 2 * index * phase));
    }
}

} // namespace

bool BeaconMeter::is_side_lobe() const
{
    constexpr size_t size = size_t(kMeterCell) * kBeaconSps;
    std::array<Sample, size> moved;
    std::array<double, 3> explained{}; // a symbol rate below, here, and above
    for (size_t first = 0; first + size <= d_sent.size(); first += size)
        for (int side = 0; side < 3; ++side) {
            rotate(&d_sent[first], 0, (side - 1.0) / kBeaconSps, size, moved.data());
            explained[side] +=
                power_of(inner_product(&d_aligned[first], moved.data(), size)) / size;
        }
    // Half a symbol out of step, the waveform explains half of the power; a stranger's a sixteenth.
    return std::max(explained[0], explained[2]) >
           std::max(explained[1], 0.25 * energy_of(d_aligned.data(), d_aligned.size()));
}

/// A wrong index turns the phase in step with the data. Its error is relative.
std::array<double, 2> BeaconMeter::frequency_and_index_errors(const std::vector<uint8_t>& bytes)
{
    d_products.resize(d_heard.size() / kBeaconSps);
    correlate_symbols(d_heard.data(), d_expected.data(), d_products.size(), kBeaconSps,
                      d_products.data());
    NormalEquations<2> fit;
    const size_t steps = cell_steps(d_products.data(), d_products.size(), kMeterCell, d_steps);
    for (size_t step = 0; step < steps; ++step) {
        double swung = 0; // the mean phase of one cell less that of the one before, in cycles
        for (int i = 0, n = kSkipped + int(step) * kMeterCell; i < 2 * kMeterCell; ++i, ++n)
            swung += (bytes[n / 8] >> (7 - n % 8) & 1 ? 0.25 : -0.25) *
                     (1 - std::abs(i + 0.5 - kMeterCell) / kMeterCell);
        fit.add({kMeterCell, swung}, phase_cycles(d_steps[step]));
    }
    return fit.solve(fit.right);
}

/// Each cell gets its own gain, frequency, delay and width of pulse; what is left is the noise.
double BeaconMeter::snr() const
{
    constexpr size_t unknowns = 5, size = size_t(kMeterCell) * kBeaconSps;
    // The filter's quarter turns, from one sample to the next
    const Sample onward = std::polar(1.0f, float(kPi / 2 / kBeaconSps));
    double signal = 0, noise = 1e-300, cells = 0;
    for (size_t first = size / 2; first + size + size / 2 <= d_heard.size(); first += size) {
        const Sample *heard = &d_heard[first], *expected = &d_expected[first];
        const Sample gain = inner_product(heard, expected, size) / energy_of(expected, size);
        const Sample back = std::polar(1.0f, -std::arg(gain));
        NormalEquations<unknowns> fit;
        for (int i = 0; i < int(size); i += 2) {
            const Sample own = expected[i], later = expected[i + 1] * onward,
                         earlier = expected[i - 1] * std::conj(onward);
            const Sample rest = (heard[i] - gain * own) * back;
            const Sample turned = own * Sample(0, 1);
            const std::array<Sample, unknowns> ways{own, turned, turned * float(i), later - earlier,
                                                    later + earlier};
            for (const Sample axis : {Sample(1, 0), Sample(0, -1)}) {
                NormalEquations<unknowns>::Vector row;
                std::transform(ways.begin(), ways.end(), row.begin(),
                               [axis](Sample way) { return times(way, axis).real(); });
                fit.add(row, times(rest, axis).real());
            }
            noise += power_of(rest);
        }
        const auto found = fit.solve(fit.right);
        for (size_t i = 0; i < unknowns; ++i)
            noise -= found[i] * fit.right[i];
        signal += power_of(gain), ++cells;
    }
    // For white noise of density N0. Each of the five real unknowns takes about 0.65 N0 from it.
    const double density =
        std::max(noise, 1e-9 * signal) / (cells * (size / 2.0 * main_pulse_bandwidth() - 3.25));
    return signal / cells / density - 1.0 / kMeterCell;
}

std::optional<BeaconPacket> BeaconMeter::measure(const SampleView& input,
                                                 const BeaconSynchroniser::Found& found,
                                                 std::vector<uint8_t> payload)
{
    const std::vector<uint8_t> bytes = d_format.encode(payload.data(), payload.size());
    const std::vector<Sample> sent = BeaconFormat::modulate(bytes, kBeaconSps);
    const int symbols = d_format.symbols() - 2 * kSkipped;
    d_sent.assign(&sent[size_t(kSkipped + 1) * kBeaconSps],
                  &sent[size_t(kSkipped + 1 + symbols) * kBeaconSps]);

    BeaconPacket packet{std::move(payload), found.sample - kBeaconSps};
    SymbolTrack track{packet.sample, found.period};
    track.frequency = found.frequency, track.drift = found.drift;
    d_aligned.resize(d_sent.size());
    align(input, track.from(kSkipped), symbols, kBeaconSps, 1, d_aligned.data());
    if (is_side_lobe())
        return std::nullopt;

    filter_all(d_aligned, d_heard);
    filter_all(d_sent, d_expected);
    const auto [frequency, index_error] = frequency_and_index_errors(bytes);
    packet.frequency = found.frequency + found.drift * d_format.symbols() / 2 + frequency;
    packet.index = (1 + index_error) / 2;
    set_index(d_sent, packet.index);
    filter_all(d_sent, d_expected);
    packet.esn0_db = 10 * std::log10(std::max(snr(), 0.01));
    return packet;
}

} // namespace gr::pcpm
