// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/pulse_blanker.h"

#include <array>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kCellSymbols = 2, kLeastCellSamples = 8;
/// Over the mean power. A cell of 8 samples of noise passes the first once in 1,500.
constexpr float kLoud = 3, kVeryLoud = 16;
/// The level's memory is 16 cells, and the DC's 128. When a burst ends the level drops at once, to
/// this many times a cell's power.
constexpr float kLevelGain = 1.0f / 16, kMeanGain = 1.0f / 128, kMostLevel = 6;
/// The mean square step of the envelope is 0.43 of the power of noise. Under a smooth signal it is
/// the power of the noise alone.
constexpr float kLeastRoughness = 0.2f;
constexpr float kPulseSkirt = 1.0f / 12; // of a run's peak: what is weaker is no part of the pulse

} // namespace

PulseBlanker::PulseBlanker(int sps, int longest_smooth, int longest)
    : d_cell(std::max(ceil_div(kCellSymbols * sps, 4) * 4, kLeastCellSamples)),
      d_longest(longest * sps / d_cell), d_longest_smooth(longest_smooth * sps / d_cell + 1)
{
}

void PulseBlanker::restart()
{
    d_next = d_known_until = 0;
    d_mean = d_level = 0;
    d_run.clear();
    d_blanks.clear();
}

void PulseBlanker::release_before(int64_t sample)
{
    d_blanks.erase(d_blanks.begin(), std::partition_point(d_blanks.begin(), d_blanks.end(),
                                                          [sample](SampleSpan blank) {
                                                              return blank.end <= sample;
                                                          }));
}

bool PulseBlanker::is_pulse(const SampleView& part, const float* powers, size_t cells) const
{
    const float power = std::accumulate(powers, powers + cells, 0.0f) / float(cells);
    const auto count = float(part.end - part.begin);
    float roughness = 0;
    for (int64_t i = 1; i < part.end - part.begin; ++i)
        roughness += float(
            std::pow(std::sqrt(power_of(part.data[i])) - std::sqrt(power_of(part.data[i - 1])), 2));
    if (roughness / count > kLeastRoughness * power + d_level * (0.8f + 4 / std::sqrt(count)))
        return true;
    const bool flat = cells < 5 || std::min(powers[1], powers[cells - 2]) > 0.7f * power;
    return flat && cells <= d_longest_smooth && power > kVeryLoud * d_level;
}

void PulseBlanker::close_run(SampleBuffer& input)
{
    const float skirt = kPulseSkirt * *std::max_element(d_run.begin(), d_run.end());
    const auto within = [skirt](float power) { return power > skirt; };
    const auto first = std::find_if(d_run.begin(), d_run.end(), within);
    const auto end = std::find_if(d_run.rbegin(), d_run.rend(), within).base();
    SampleSpan pulse{d_next - (d_run.end() - first) * d_cell,
                     d_next - (d_run.end() - end) * d_cell};
    const SampleView all = input.view();
    // Out of digital silence, whatever comes is taken for signal.
    if (d_level > 0 && is_pulse(all.within(pulse.first, pulse.end), &*first, end - first)) {
        // Its ends lie anywhere in a cell.
        const SampleView around = all.within(pulse.first - d_cell, pulse.end + d_cell);
        const float bar = std::max(2 * kLoud * d_level, skirt / 4);
        pulse = {around.end, around.begin};
        for (int64_t n = around.begin; n < around.end; ++n)
            if (power_of(around.data[n - around.begin]) > bar)
                pulse = {std::min(pulse.first, n), n + 1};
        if (pulse.first < pulse.end) {
            input.blank(pulse.first, pulse.end, d_mean);
            d_blanks.push_back(pulse);
        }
    }
    d_run.clear();
}

/// The run is a new signal. It is looked through again, since pulses may lie within it.
void PulseBlanker::adopt_level()
{
    const auto third = d_run.begin() + int64_t(d_run.size() / 3);
    std::nth_element(d_run.begin(), third, d_run.end());
    d_level = *third;
    if (const int64_t first = d_next - run_samples(); first >= d_known_until)
        d_known_until = std::exchange(d_next, first);
    d_run.clear();
}

/// Takes the cells at d_next that have these \p energies, or fewer if it must go back.
void PulseBlanker::take_cells(SampleBuffer& input, const float* energies, size_t count)
{
    const SampleView all = input.view();
    const float scale = 1 / float(d_cell);
    for (const float* end = energies + count; energies < end; ++energies) {
        if (d_run
                .empty()) { // most cells are quiet, and have a loop in which all stays in registers
            float level = d_level;
            Sample mean = d_mean;
            const Sample* cell = all.data + (d_next - all.begin);
            for (; energies < end && scale * *energies <= kLoud * level;
                 ++energies, cell += d_cell) {
                const float power = scale * *energies;
                level = std::min((1 - kLevelGain) * level + kLevelGain * power, kMostLevel * power);
                mean = (1 - kMeanGain) * mean + kMeanGain * *cell;
            }
            d_next = all.begin + (cell - all.data), d_level = level, d_mean = mean;
            if (energies == end)
                return;
        }
        // Within a pulse of noise, one cell may be quiet by chance.
        const float power = scale * *energies;
        const bool loud = d_run.empty() || power > kLoud * d_level ||
                          (d_run.back() > kLoud * d_level && power > kLoud / 2 * d_level);
        if (loud)
            d_run.push_back(power);
        else
            close_run(input);
        d_next += d_cell;
        if (d_run.size() > d_longest)
            return adopt_level();
    }
}

void PulseBlanker::advance(SampleBuffer& input, bool final)
{
    const SampleView all = input.view();
    std::array<float, 32> energies;
    while (const size_t count = std::min<size_t>((all.end - d_next) / d_cell, energies.size())) {
        cell_energies(all.data + (d_next - all.begin), d_cell, count, energies.data());
        take_cells(input, energies.data(), count);
    }
    if (final && !d_run.empty())
        close_run(input);
}

} // namespace gr::pcpm
