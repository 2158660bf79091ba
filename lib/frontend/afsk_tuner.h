// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"
#include "frontend/tuner.h"

#include <array>
#include <deque>
#include <map>

namespace gr::pcpm {

/// AFSK is FSK on a carrier in the audio. This finds its tones, levels them, and moves them to 0.
///
/// Both are estimated by the constant-modulus criterion. The kurtosis E|x|^4 / (E|x|^2)^2 is 2 for
/// noise of any colour and 1 for clean FSK. So it is least in the band that holds both tones, and
/// with the tilt that undoes a radio's pre-emphasis or de-emphasis.
///
/// Range: tones 0.4 to 7 symbol rates apart, tilted by up to 12 dB an octave, from an Es/N0 of 6
/// dB.
class AfskTuner
{
public:
    /// Symbol rates from 0 within which the output's carrier lies.
    static constexpr double kReach = 0.5;

    /// In Hz. \p centre is between the tones, or 0 if that is not known.
    AfskTuner(double sample_rate, double baud, double centre);

    /// Of the output, which keeps the input's time.
    int sps() const { return d_sps; }
    /// Takes the samples' real parts, and appends to \p out.
    void push(const Sample* audio, size_t count, std::vector<Sample>& out);
    /// Appends what it still holds, then starts over.
    void finish(std::vector<Sample>& out);
    /// The frequency that was moved to 0, in symbol rates, at a recent sample of the output.
    double centre_at(double sample) const;

private:
    static constexpr int kTilts = 9;
    /// In symbol rates.
    struct Band {
        double centre, half_width;

        /// Flat but for the tilt up to its edges, and then falling to 0 within the skirt.
        float gain(double frequency, double tilt, double skirt) const;
    };
    /// By band and tilt: 2 less the kurtosis, times the frame's weight.
    struct Scores {
        std::vector<std::array<float, kTilts>> values;
        float weight = 0;

        void add(const Scores& other, float share);
    };
    struct Frame {
        std::vector<Sample> spectrum;
        Scores scores;
    };

    static std::vector<Band> bands_for(double top, double baud, double centre);
    void transform(const Sample* audio, float (*window)(int, int));
    Scores measure();
    double choose();
    void shift(double tilt, std::vector<Sample>& out);
    void advance(bool final, std::vector<Sample>& out);

    double d_top; // the highest tone, in symbol rates
    std::vector<Band> d_bands;
    int d_audio_sps, d_sps;
    Tuner d_tuner;
    ForwardFft d_forward;
    InverseFft d_inverse;
    std::map<int, InverseFft> d_trials;        // by size
    std::vector<std::vector<float>> d_filters; // by band; in each, by tilt and bin

    size_t d_chosen = 0;
    Scores d_past;
    std::deque<Frame> d_frames;
    std::deque<std::pair<double, double>> d_retunings; // sample, centre
    std::vector<Sample> d_audio, d_tail;
    int64_t d_taken = 0, d_made = 0; // samples in d_audio's rate, and in the output's
};

} // namespace gr::pcpm
