// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"
#include "model/path_gains.h"

namespace gr::pcpm {

/// A turbo equaliser for fading multipath. It subtracts what is believed of the signal, filters the
/// rest with each cell's own Wiener filter, and adds the belief again. With no belief that is the
/// linear equaliser, and with a sure one the matched filter. Each cell is weighted by its SNR.
class FadingEqualiser
{
public:
    struct Word {
        const Sample* received; ///< half symbols, in whole cells
        const Sample* believed; ///< likewise, with kPathReach more at each end
        const Sample* mean;     ///< that belief in samples
        size_t first, symbols;  ///< that are wanted
    };

    explicit FadingEqualiser(const Cpm& cpm);
    /// \p error is the share of the signal's mean power that the gains get wrong. Returns the noise
    /// variance of \p out.
    double equalise(const Word& word, const PathGains& gains, float error, Sample* out);
    /// By symbol: the amplitude of all paths together.
    const std::vector<Sample>& amplitudes() const { return d_amplitudes; }

private:
    /// Adds to d_corrections, and returns the noise variance of a half symbol there.
    float filter_cell(size_t cell, const PathGains& gains, float noise_var, float& power);

    int d_sps;
    double d_event_energy;
    ForwardFft d_forward;
    InverseFft d_inverse;
    std::vector<float> d_signal, d_errors; // by bin: with a mean of 1, and a sum of 1
    std::vector<Sample> d_filter, d_rest, d_corrections, d_amplitudes;
    std::vector<float> d_noise, d_powers; // by cell
};

} // namespace gr::pcpm
