// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/afsk_meter.h"
#include "frontend/tuner.h"

#include <deque>

namespace gr::pcpm {

/// Follows the clearest AFSK in audio as one stream: levels its tones, and moves them to 0.
class AfskTuner
{
public:
    /// Symbol rates from 0 within which the output's carrier lies.
    static constexpr double kReach = AfskMeter::kReach;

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
    using Scores = AfskMeter::Scores;
    struct Frame {
        std::vector<Sample> spectrum;
        Scores scores;
    };

    void transform(const Sample* audio);
    double choose();
    void shift(double tilt, std::vector<Sample>& out);
    void advance(bool final, std::vector<Sample>& out);

    AfskMeter d_meter;
    std::vector<AfskBand> d_bands;
    int d_audio_sps, d_sps;
    Tuner d_tuner;
    ForwardFft d_forward;
    InverseFft d_inverse;

    size_t d_chosen = 0;
    Scores d_past;
    std::deque<Frame> d_frames;
    std::deque<std::pair<double, double>> d_retunings; // sample, centre
    std::vector<Sample> d_audio, d_tail;
    int64_t d_taken = 0, d_made = 0; // samples in d_audio's rate, and in the output's
};

} // namespace gr::pcpm
