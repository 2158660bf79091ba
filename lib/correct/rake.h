// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/tap_filter.h"

namespace gr::pcpm {

/// Undoes fading multipath for a demodulator, as a turbo equaliser does: it subtracts what is
/// believed of the signal, gathers the rest from all taps, and adds the belief again. Each symbol
/// is then weighted by its SNR.
class Rake
{
public:
    struct Word {
        const Sample* received; ///< half symbols
        const Sample* halves;   ///< of the mean, with kTapReach more at each end
        const Sample* mean;
        const FadingTaps* taps; ///< by symbol
        size_t symbols;
    };

    explicit Rake(const Cpm& cpm) : d_cpm(cpm) {}
    /// Returns the noise variance of \p out.
    double combine(const Word& word, Sample* out);
    /// The variance of what the taps and the belief left unexplained, by its median.
    float half_symbol_noise() const { return float(d_median_noise * 2 / d_cpm.sps()); }
    /// By symbol: the amplitude of all taps together.
    const std::vector<Sample>& gains() const { return d_gains; }

private:
    void correlate_errors();
    float power_in(const FadingTaps& taps) const;

    Cpm d_cpm;
    double d_median_noise = 0;
    std::vector<float> d_error_correlation; // by lag
    std::vector<Sample> d_rest, d_gathered, d_gains;
    std::vector<double> d_noise, d_levels;
};

} // namespace gr::pcpm
