// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/demodulator.h"
#include "estimate/phase_walk.h"
#include "frontend/fft.h"
#include "model/symbol_track.h"
#include "stream/blind_demodulator.h"

namespace gr::pcpm {

/// Follows SOQPSK and precoded GMSK coherently, down to where LDPC codes work.
///
/// With h = 1/2 the signal's square has two lines, half a symbol rate to each side of twice the
/// carrier. The difference of their phases is the clock and their sum the carrier, whatever the
/// data. That leaves the bits on each rail in doubt by a sign.
///
/// Range: a carrier within max_offset, and a clock that is 1.2% off.
class QuadratureDemodulator : public BlindDemodulator
{
public:
    QuadratureDemodulator(const Cpm& cpm, double max_offset, Pace pace);

private:
    /// Symbols that one window decides, and that it has after them.
    int d_block = by_pace(3328, 256), d_ahead = by_pace(384, 240);

    /// The lower and the upper line, by cell.
    using Lines = std::array<std::vector<Sample>, 2>;

    bool search() override;
    bool track() override;
    double oldest_read() const override;
    double oldest_found() const override { return d_position - 2 * d_sps; }

    const Sample* window();
    void calibrate();
    double rough_carrier(const Sample* samples) const;
    void square(const Sample* samples, double carrier);
    bool find_lines(const Sample* samples, double carrier);
    void follow_clock();
    void follow_carrier();
    float best_forgetting(const std::vector<Sample>& values);
    double find_gaps();
    int cell_of(int symbol) const;
    bool present(int symbol) const { return d_present[cell_of(symbol)]; }
    SymbolRange run_from(int first) const;
    double noise_var_of(double amplitude) const;
    double cell_at(double symbol) const;
    void align(int64_t start, double amplitude);
    void receive_block();

    int d_sps;
    double d_max_offset;
    Demodulator d_demodulator;
    LineFinder d_lower, d_upper;
    PhaseWalkEstimator d_walk;
    std::vector<float> d_taps;
    std::vector<Sample> d_mixer; // for one symbol
    // Of a clean signal of amplitude 1 whose symbol 0 starts at sample 0 and phase 0
    std::array<Sample, 2> d_clean_lines{};
    double d_clean_power = 0;

    // From block to block
    double d_position; // of the next symbol
    int64_t d_symbol;
    double d_phase = 0; // cycles, there
    double d_carrier = 0;

    // Of the window in hand
    double d_mixed = 0;                  // cycles per symbol that it was moved down by
    std::array<double, 2> d_residuals{}; // of the lines; cycles a cell
    double d_power = 0;                  // behind the filter
    double d_start = 0;                  // of the block; samples after the window's
    double d_period = 0;
    Lines d_lines;
    std::vector<double> d_clock, d_phases; // by cell: symbols since the block's start; cycles
    std::vector<float> d_sizes;            // by cell: the lines over those of a clean signal
    std::vector<bool> d_present;           // by cell: not in a gap between bursts
    std::vector<Sample> d_mixed_samples, d_filtered, d_aligned, d_work, d_smooth, d_spare,
        d_padding;
    std::vector<float> d_llr;
};

} // namespace gr::pcpm
