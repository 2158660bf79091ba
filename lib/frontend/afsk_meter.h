// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"

#include <array>
#include <map>

namespace gr::pcpm {

/// A part of the audio, in symbol rates.
struct AfskBand {
    /// Beyond a band, a receiver's filter falls to 0 within this.
    static constexpr double kSkirt = 0.6;

    double centre, half_width;

    /// Within the band it goes as the frequency to the power \p tilt; 1 is 6 dB an octave.
    float gain(double frequency, double tilt, double skirt = kSkirt) const;
};

/// AFSK is FSK on a carrier in the audio. This tells in which bands a frame of audio holds some.
///
/// The kurtosis E|x|^4 / (E|x|^2)^2 is 2 for noise of any colour and 1 for clean FSK. So it is
/// least in a band that holds all tones, and with the tilt that undoes a radio's pre-emphasis or
/// de-emphasis.
///
/// Range: outer tones 0.4 to 19 symbol rates apart, tilted by up to 12 dB an octave, from an Es/N0
/// of 6 dB.
class AfskMeter
{
public:
    static constexpr int kSymbols = 256; ///< in a frame
    static constexpr int kTilts = 9;
    /// In symbol rates: any carrier lies so near to the centre of a band of each width.
    static constexpr double kReach = 0.5;

    /// By band and tilt: 2 less the kurtosis, times the weight.
    struct Scores {
        std::vector<std::array<float, kTilts>> values;
        float weight = 0;

        void add(const Scores& other, float share);
    };

    /// In Hz. \p centre is between the tones, or 0 if that is not known.
    AfskMeter(double sample_rate, double baud, double centre);

    static double tilt_of(int index) { return (index - kTilts / 2) / 2.0; }
    /// The score that noise does not reach in such a band.
    static double least_score(const AfskBand& band);
    /// Of the audio that it takes.
    int sps() const { return d_sps; }
    /// The likeliest is first, and the widest last.
    const std::vector<AfskBand>& bands() const { return d_bands; }
    /// Takes the real parts of a frame. The weight is 1, or 0 if no band holds more than noise.
    Scores measure(const Sample* audio);

private:
    std::vector<AfskBand> d_bands;
    int d_sps;
    ForwardFft d_forward;
    std::map<int, InverseFft> d_trials;        // by size
    std::vector<std::vector<float>> d_filters; // by band; in each, by tilt and bin
};

} // namespace gr::pcpm
