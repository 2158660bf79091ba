// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// One symbol arrives as gain * s + noise.
struct SymbolLevel {
    Sample gain = 1;
    double noise_var = 1; ///< per sample, from the noise density in the signal's band
};

/// A gain g and a noise variance N for each symbol.
///
/// All CPM waveforms have the same energy, so a branch's metric is Re(y conj(g) conj(s)) / N. A
/// demodulator that gets y times weight(), and is told of noise_var(), therefore is exact.
class SymbolLevels
{
public:
    void assign(const SymbolLevel& everywhere) { assign(0, &everywhere, 1); }
    /// From symbol \p first on. Beyond the ends, the levels stay as they are there.
    void assign(int first, const SymbolLevel* levels, size_t count)
    {
        d_first = first;
        d_levels.assign(levels, levels + count);
        double snr = 0;
        for (const SymbolLevel& level : d_levels)
            snr += power_of(std::complex<double>(level.gain)) / level.noise_var;
        d_noise_var = double(count) / snr;
    }

    bool constant() const { return d_levels.size() == 1; }
    const SymbolLevel& at(int symbol) const
    {
        return d_levels[std::clamp(symbol - d_first, 0, int(d_levels.size()) - 1)];
    }
    /// It leaves the signal with a mean amplitude of 1.
    Sample weight(int symbol) const
    {
        return std::conj(at(symbol).gain) * float(d_noise_var / at(symbol).noise_var);
    }
    /// Of the weighted samples.
    double noise_var() const { return d_noise_var; }

private:
    int d_first = 0;
    std::vector<SymbolLevel> d_levels{SymbolLevel()};
    double d_noise_var = 1;
};

/// Limits a measured \p noise_var, even NaN, to an Es/N0 from -20 to 60 dB.
inline double plausible(double noise_var, int sps)
{
    return std::fmax(std::fmin(noise_var, sps * 1e2), sps * 1e-6);
}

} // namespace gr::pcpm
