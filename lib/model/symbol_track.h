// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::pcpm {

/// Symbols from `first` up to `end`.
struct SymbolRange {
    int first = 0, end = 0;
    int size() const { return end - first; }
    double middle() const { return (first + end) / 2.0; }
};

/// Clock and carrier over one block of a stream: a straight line and a parabola.
struct SymbolTrack {
    double position = 0;  ///< of symbol 0 in the stream
    double period = 0;    ///< samples a symbol
    double frequency = 0; ///< cycles per symbol, at symbol 0
    double drift = 0;     ///< cycles per symbol squared
    double phase = 0;     ///< cycles

    double position_of(double symbol) const { return position + symbol * period; }
    double frequency_at(double symbol) const { return frequency + drift * symbol; }
    double phase_at(double symbol) const { return phase + frequency_at(symbol / 2) * symbol; }
    /// The same track, counted from this symbol.
    SymbolTrack from(double symbol) const
    {
        return {position_of(symbol), period, frequency_at(symbol), drift, phase_at(symbol)};
    }
};

} // namespace gr::pcpm
