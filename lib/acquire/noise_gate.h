// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"

#include <array>

namespace gr::pcpm {

/// Tells from a block's spectrum that a channel holds nothing but steady white noise, at a small
/// part of what a search for a pattern costs. In any doubt it says no.
class NoiseGate
{
public:
    /// A block has \p size bins. A signal's power lies within \p core bins of a channel's centre,
    /// and its pattern lasts for the share \p duration of a block.
    NoiseGate(int size, std::vector<int> centres, int core, double duration);

    /// Forgets the noise.
    void restart();
    /// Each channel's blocks must come in turn.
    bool only_noise(const Sample* spectrum, size_t channel);
    /// The same, for a block out of turn.
    bool would_be_noise(const Sample* spectrum, size_t channel)
    {
        const Levels kept = d_levels[channel];
        const bool noise = only_noise(spectrum, channel);
        d_levels[channel] = kept;
        return noise;
    }

private:
    static constexpr int kChunks = 32; // of a block's time

    /// Mean powers of a bin, over the latest blocks.
    struct Levels {
        float core = 0;
        std::array<float, 2> beside{};
        int blocks = 0;
    };

    void copy_bins(const Sample* spectrum, int first, int count, Sample* out) const;
    float strongest_stretch();

    int d_size;
    std::vector<int> d_centres;
    int d_core, d_beside; // bins
    int d_stretch;        // chunks
    float d_most_ratio;   // of a stretch to the noise
    InverseFft d_inverse;
    std::vector<Levels> d_levels;
    std::vector<Sample> d_bins;
};

} // namespace gr::pcpm
