// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/fsk_fit.h"
#include "frontend/fft.h"

namespace gr::pcpm {

/// Finds an FSK signal's carrier, index and clock in a few hundred symbols, knowing no data.
///
/// The spectrum gives guesses. For each, the detector's gain at four timings gives the clock. Then
/// decisions and parameters improve each other in turn, with an ever longer phase memory.
class FskAcquisition
{
public:
    static constexpr int kMostSymbols = 448;
    static constexpr double kMostClockError = 0.016;
    static constexpr double kLeastIndex = 0.16, kMostIndex = 9;

    struct Guess {
        double frequency, index;
        PulseGuess pulse = PulseGuess::given;
        float forgetting = 1;
    };
    struct Found {
        FskState state; ///< its symbol 0 is at the start of the samples
        int symbols = 0;
        FskFit::Level level;
        double clock_line = 0; ///< the timing's line over the noise around it
        double changes = 0;    ///< the share of the symbols that differ from the one before
        double score = 0;
    };

    /// The input is flat to \p band symbol rates from its centre.
    FskAcquisition(FskDetector& detector, FskFit& fit, double max_offset, double band);

    /// False if nothing rises over the noise.
    bool measure_spectrum(const SampleView& window, double expected_index);
    /// The latest look saw a tone, or something strong beside the expected signal.
    bool interfered() const { return d_interfered; }
    /// After measure_spectrum(). \p prior is what the last signal had, or what the user gave.
    std::optional<Found> find(const SampleView& window, Guess prior, double prior_clock,
                              bool seen_before);

private:
    Guess guess_between(int first, int last, float floor) const;
    Found refine(const SampleView& window, Guess guess, double prior_clock, bool index_known);
    void find_clock(const SampleView& window, Found& found, float forgetting, double prior_clock);
    void scan_for_clock(const SampleView& window, Found& found, double prior_clock);
    double detect_and_fit(const SampleView& window, Found& found, float forgetting);
    void sharpen_clock(const SampleView& window, Found& found);
    void refine_several_indices(const SampleView& window, Found& found, double prior_clock);
    bool passes_detection(const Found& found) const;
    double width_of(double index) const { return (d_detector.levels() - 1) * index; }

    FskDetector& d_detector;
    FskFit& d_fit;
    double d_max_offset, d_band;
    Welch d_welch;
    LineFinder d_lines;
    std::vector<float> d_density, d_sorted; // from the lowest frequency up
    std::vector<Guess> d_guesses;
    std::vector<Sample> d_cells;
    bool d_interfered = false;
};

} // namespace gr::pcpm
