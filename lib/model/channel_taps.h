// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Echoes are looked for so many symbols to each side.
inline constexpr int kMultipathSymbols = 7;

/// A multipath channel as a sparse tapped delay line.
struct ChannelTaps {
    static constexpr int kMost = 12;
    struct Tap {
        int lag; ///< samples
        Sample gain;
    };

    std::array<Tap, kMost> all{{{0, 1}}};
    int count = 1;
    double noise_var = 0;       ///< per sample, from the density in the signal's band
    double power = 1;           ///< of the signal through them
    double multipath_share = 0; ///< of that power: what no single path explains

    bool flat() const { return count == 1; }
    const Tap* begin() const { return all.data(); }
    const Tap* end() const { return all.data() + count; }
    /// \p in has kMultipathSymbols more before its first sample and after its last.
    void apply(const Sample* in, size_t count, Sample* out) const;
    /// The rms delay about the mean, in samples.
    double delay_spread() const;
};

} // namespace gr::pcpm
