// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/channel_taps.h"
#include "model/symbol_levels.h"
#include "model/sync_smoother.h"

namespace gr::pcpm {

struct SampleSpan {
    int64_t first, end;
};

/// Where a signal lies in a stream.
struct Placement {
    /// Cycles per sample. Further from 0, the interpolator would distort a signal: it is moved.
    static constexpr double kMostUnmoved = 0.035;

    double centre = 0;  ///< cycles per sample that the copy is moved down by
    int64_t origin = 0; ///< the sample at which that oscillator's phase is 0
    double carrier = 0; ///< cycles per sample, after the move
};

/// What acquisition gives: a known waveform's rough time and frequency.
struct Detection {
    int64_t sample = 0;   ///< where the pattern starts
    double frequency = 0; ///< cycles per symbol
    float match = 0;      ///< the share of the power in the signal's band that the pattern explains
    size_t pattern = 0;   ///< which, of several
};

/// Consecutive symbols of a burst, and their known or decided waveform.
struct ReferenceSegment {
    int first, symbols;
    const Sample* samples;

    int end() const { return first + symbols; }
};

/// The carrier's phase beyond what the smoother follows, where that is too fast for pilots.
struct ResidualPhase {
    double frequency = 0; ///< cycles per symbol, at the latest pilot
    double drift = 0;     ///< of that, per symbol
    double walk = 0;      ///< radians rms a symbol, with what a wrong index adds
    /// In cycles, by symbol from \p first, for the code word in hand: the slow part and the fast.
    std::vector<double> trend, wander;
    int first = 0;

    void clear_symbols()
    {
        trend.clear();
        wander.clear();
    }
    /// In cycles per symbol.
    double mean_frequency() const
    {
        return trend.empty() ? 0 : (trend.back() - trend.front()) / double(trend.size());
    }
};

/// All that is known of one burst's channel. The estimators fill it in, and lib/correct undoes it.
/// It is a plain value, so each attempt at a code word works on a copy.
struct ChannelEstimate {
    /// Over the known symbols so far, each weighted by its length.
    struct LevelSums {
        double symbols = 0, amplitude = 0, noise = 0, freedom = 0;
        std::complex<double> dc;
    };

    ChannelEstimate(int samples_per_symbol, const SyncModel& model)
        : sps(samples_per_symbol), sync(model)
    {
    }

    int sps;
    Placement placement;
    int64_t origin = 0; ///< the sample of symbol 0, if the delay is 0
    SyncSmoother sync;  ///< timing and carrier
    ResidualPhase residual;
    ChannelTaps taps;
    Sample dc;
    double amplitude = 1; ///< in the input, which may have any scale
    SymbolLevels levels;  ///< relative to that
    LevelSums level_sums;
    /// What was sent just before the code word in hand, if more than a pilot is known of it.
    std::vector<Sample> latest_waveform;
    static constexpr int kLatestSymbols = 272;
    /// Samples under pulses, in order. Their noise is infinite, so aligning gives exact zeros
    /// there.
    std::vector<SampleSpan> blanks;

    /// Where in the input this symbol starts.
    double position(double symbol) const
    {
        return double(origin) + (symbol + sync.at(symbol)[SyncFilter::kDelay]) * sps;
    }
    /// In cycles per symbol, without the placement's centre and the residual.
    double frequency(double symbol) const
    {
        return sync.at(symbol)[SyncFilter::kFrequency] / (2 * kPi);
    }
    double noise_var() const { return levels.noise_var(); }
    double esn0_db() const { return 10 * std::log10(sps / noise_var()); }
    /// A power in the input, in dB over the signal's.
    double relative_db(double power) const
    {
        return 10 * std::log10(power / (amplitude * amplitude));
    }
    /// Brings the placement and the taps up to date with a carrier that has drifted, for a code
    /// word from \p first up to \p end. The residual must hold no symbols.
    void follow_drift(int first, int end);
    void remember(const ReferenceSegment& sent)
    {
        latest_waveform.assign(sent.samples, sent.samples + sent.symbols * sps);
    }
    /// From here on the input has had its DC removed.
    void forget_dc() { level_sums.dc = dc = 0; }
};

} // namespace gr::pcpm
