// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/format.h"
#include "frontend/fft.h"

namespace gr::pcpm {

/// A window of the watched band, as a spectrum from which channels are cut. One transform serves
/// them all, so the time grows only in proportion to the band.
///
/// It subtracts a radio's DC and other steady tones, measured where they are least disturbed.
/// Nothing is kept from one window to the next, so a loud signal leaves no trace behind it.
/// Frequencies are in symbol rates.
class BeaconBand
{
public:
    /// Symbols at each end of a window that the filters spoil.
    static constexpr int kMargin = 32;

    /// It holds at least so many \p symbols between its margins. \p dc is where the radio's lies.
    BeaconBand(int sps, int symbols, double dc);

    /// With the margins.
    int symbols() const { return d_symbols; }
    /// The window's first margin starts at this symbol of the \p input.
    void load(const SampleView& input, int64_t first_symbol);
    /// The nearest frequency at which a channel can be centred.
    double centre_near(double frequency) const { return double(bin_of(frequency)) / d_symbols; }
    /// At kBeaconSps samples a symbol, flat to 1.5 symbol rates. Valid until the next call.
    Sample* cut(double centre);
    /// At 2 samples a symbol, as match_main_pulse gives them. Valid until the next call.
    Sample* cut_matched(double centre);

private:
    struct Tone {
        double frequency;
        Sample amplitude; // at the window's start
    };
    struct Cell {
        double time; // symbols
        Sample mean;
        float weight; // 1 over the variance about that
    };

    int bin_of(double frequency) const { return int(std::lround(frequency * d_symbols)); }
    Sample* filtered(InverseFft& fft, const std::vector<float>& response, int centre, int shift);
    void drop_outliers();
    void keep_silence();
    void find_lines();
    std::optional<Tone> fit_tone(double frequency, bool exact);

    int d_sps, d_symbols;
    double d_dc;
    ForwardFft d_whole;
    InverseFft d_wide, d_narrow;
    std::vector<float> d_flat, d_matched; // by bin, from the lowest
    std::vector<float> d_energies;
    std::vector<uint8_t> d_silent; // cells of zeros, which have no tones in them
    std::vector<Sample> d_spare;
    std::vector<std::pair<float, int>> d_lines; // power and bin
    std::vector<Cell> d_cells;
};

} // namespace gr::pcpm
