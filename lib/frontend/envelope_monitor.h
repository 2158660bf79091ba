// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/sample_buffer.h"

#include <deque>

namespace gr::pcpm {

/// Estimates a stream's DC, and cell by cell the SNR of a constant envelope, knowing nothing else.
///
/// The DC is the centre of the circle on which the samples lie (Kasa's fit), so a tone at 0 Hz does
/// not move it. The SNR is from the second and fourth moments, and reaches from 10 to 60 dB.
class EnvelopeMonitor
{
public:
    static constexpr int kCellSymbols = 16;

    /// It measures so many cells \p at_once.
    explicit EnvelopeMonitor(int sps, int at_once = 8)
        : d_sps(sps), d_cell(kCellSymbols * sps), d_at_once(at_once)
    {
    }
    /// Measures all that these samples allow. \p final: there will be no more.
    void advance(const SampleView& input, bool final);
    void release_before(int64_t sample);

    /// Up to this sample it has measured.
    int64_t end() const { return (d_first + int64_t(d_cells.size())) * d_cell; }
    Sample dc(double sample) const { return at(sample).dc; }
    /// Es/N0; 0 outside the stream.
    float snr(double sample) const { return at(sample).snr; }
    /// Strong enough for a discriminator, whose clicks are then rare.
    bool strong(double sample) const;
    /// Far from strong, and so are its neighbours: a burst's edge spoils the cell that it is in.
    bool empty(double sample) const;

private:
    struct Cell {
        Sample dc;
        float snr = 0;
    };

    Cell at(double sample) const;
    void fit_circle(const Sample* samples);
    float measure(const Sample* samples) const;

    int d_sps, d_cell, d_at_once;
    int64_t d_first = 0;
    std::deque<Cell> d_cells;
    Sample d_dc;
    double d_xx = 0, d_xy = 0, d_yy = 0, d_xp = 0, d_yp = 0; // the fit's normal equations
    std::vector<Sample> d_padding;
};

} // namespace gr::pcpm
