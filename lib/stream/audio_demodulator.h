// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/normal_equations.h"
#include "frontend/fft.h"
#include "stream/blind_demodulator.h"

namespace gr::pcpm {

/// Follows FSK in an FM receiver's audio, where the phase is lost and the tones are levels.
///
/// The receiver's filters and coupling are not known, and its noise is not white. So each block's
/// decisions give the pulse and the noise's spectrum, and those give better decisions.
///
/// Range: a pulse of up to 9 symbols, and a clock that is 1.6% off.
class AudioDemodulator : public BlindDemodulator
{
public:
    static constexpr int kSps = 4;

    /// \p labels are by level, from the lowest.
    AudioDemodulator(std::vector<uint8_t> labels, Pace pace);

private:
    bool search() override { return track(); } // every block is read the same way
    bool track() override;
    double oldest_read() const override;
    double oldest_found() const override { return d_position - kSps; }

    void condition(const Sample* samples);
    void follow_clock();
    void sample_symbols();
    void decide();
    template <size_t N>
    NormalEquations<N> covariance_of(const std::array<const float*, N>& columns);
    void subtract_pulses();
    void equalise();
    bool starts_signal(size_t symbol) const;
    void report(int64_t start);
    void smooth(std::vector<float>& values, float forgetting,
                const std::vector<float>* weights = nullptr);

    /// Symbols that one window decides, and that it has after them.
    int d_block = by_pace(1024, 192), d_ahead = by_pace(512, 256);
    std::vector<uint8_t> d_labels;
    int d_levels;
    LineFinder d_line;
    std::vector<float> d_taps;

    double d_position = kSps / 2.0; // of the next symbol's middle

    // By sample of the window in hand
    std::vector<float> d_audio, d_filtered, d_power;
    // By symbol
    std::vector<double> d_middles;
    std::vector<float> d_values; // equalised; the levels are -1, 1, or -3, -1, 1, 3 and so on
    std::vector<float> d_means, d_errors, d_weights;
    std::array<std::vector<float>, 2> d_halves,
        d_residuals; // at each middle, and half a symbol later
    std::array<std::vector<double>, 2> d_pulse;
    std::vector<Sample> d_cells, d_work, d_spare, d_padding;
    std::vector<float> d_llr;
    std::vector<float> d_weighted, d_padded_means;
};

} // namespace gr::pcpm
