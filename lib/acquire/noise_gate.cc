// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/noise_gate.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kLeastBlocks = 4, kRememberedBlocks = 16;
/// A stretch whose power lies so many standard deviations above the noise is searched. That is
/// half of what a preamble adds if it is just as strong as the noise in its band.
constexpr double kLeastRise = 2.85;
/// How far the levels of white noise may differ between bands, and from one block to their mean.
constexpr float kMostTilt = 1.15f, kMostChange = 1.5f;
/// Of all power but DC, over the noise. What a stronger signal leaks into the bins would pass for
/// noise.
constexpr float kMostOutside = 30;
constexpr int kLeastBins = 48;

} // namespace

NoiseGate::NoiseGate(int size, std::vector<int> centres, int core, double duration)
    : d_size(size), d_centres(std::move(centres)), d_core(core),
      d_beside(std::min(core, size / 2 - core)), d_stretch(std::max(int(duration * kChunks), 1)),
      d_most_ratio(float(1 + kLeastRise / std::sqrt(2 * core * duration))),
      d_inverse(fast_fft_size(std::max(2 * core, 4 * kChunks))), d_levels(d_centres.size()),
      d_bins(core)
{
}

void NoiseGate::restart() { std::fill(d_levels.begin(), d_levels.end(), Levels()); }

void NoiseGate::copy_bins(const Sample* spectrum, int first, int count, Sample* out) const
{
    first = wrap(first, d_size);
    const int before_end = std::min(count, d_size - first);
    std::copy_n(spectrum, count - before_end, std::copy_n(spectrum + first, before_end, out));
    if (const int dc = wrap(-first, d_size); dc < count)
        out[dc] = 0;
}

/// The most power in the core for a pattern's time, in the units of Levels.
float NoiseGate::strongest_stretch()
{
    d_inverse.execute();
    const int length = d_inverse.inbuf_length() / kChunks;
    std::array<float, kChunks> powers{};
    float sum = 0, most = 0;
    for (int chunk = 0; chunk < kChunks; ++chunk) {
        powers[chunk] = energy_of(d_inverse.get_outbuf() + chunk * length, length);
        sum += powers[chunk] - (chunk >= d_stretch ? powers[chunk - d_stretch] : 0);
        most = std::max(most, sum);
    }
    return most / float(d_stretch * length * 2 * d_core);
}

bool NoiseGate::only_noise(const Sample* spectrum, size_t channel)
{
    if (spectrum[1] == Sample() && energy_of(spectrum, d_size) == 0) // as in an idle pipe
        return true;
    if (d_beside < kLeastBins)
        return false;
    Levels& levels = d_levels[channel];
    const int lowest = d_centres[channel] - d_core;
    const float weight =
        1.0f / float(levels.blocks = std::min(levels.blocks + 1, kRememberedBlocks));
    bool steady = true;
    for (int side = 0; side < 2; ++side) {
        copy_bins(spectrum, side ? lowest + 2 * d_core : lowest - d_beside, d_beside,
                  d_bins.data());
        const float now = energy_of(d_bins.data(), d_beside) / float(d_beside);
        float& mean = levels.beside[side];
        mean += weight * (now - mean);
        steady = steady && now <= kMostChange * mean && mean <= kMostChange * now;
    }
    Sample* core = d_inverse.get_inbuf();
    std::fill(core + 2 * d_core, core + d_inverse.inbuf_length(), Sample());
    copy_bins(spectrum, lowest, 2 * d_core, core);
    levels.core += weight * (energy_of(core, 2 * size_t(d_core)) / float(2 * d_core) - levels.core);

    const auto [least, most] = std::minmax({levels.core, levels.beside[0], levels.beside[1]});
    if (!(most < 4 * least && std::isfinite(levels.core + levels.beside[0] + levels.beside[1]))) {
        levels = {}; // a strong signal would linger in the means
        return false;
    }
    const float noise = (levels.beside[0] + levels.beside[1]) / 2;
    return steady && levels.blocks >= kLeastBlocks && most < kMostTilt * kMostTilt * least &&
           levels.core < kMostTilt * noise &&
           energy_of(spectrum + 1, d_size - 1) < kMostOutside * noise * float(d_size) &&
           strongest_stretch() < d_most_ratio * (levels.core + noise) / 2;
}

} // namespace gr::pcpm
