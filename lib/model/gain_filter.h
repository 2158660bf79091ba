// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// How a complex gain moves: it and its slope are random walks. Variances are for one symbol, and
/// relative to that of one symbol's measurement.
struct GainModel {
    float walk = 0, slope_walk = 0;

    /// The one whose steady Kalman filter has these gains.
    static GainModel with_gains(float alpha, float beta)
    {
        return {std::max(alpha * alpha + alpha * beta - 2 * beta, 0.0f) / (1 - alpha),
                beta * beta / (1 - alpha)};
    }
};

/// The Kalman filter and smoother for a GainModel. A constant envelope makes its gains independent
/// of the data, so they are computed once, and all survivors of a search share them.
class GainFilter
{
public:
    /// Predicted for the next symbol.
    struct State {
        Sample gain, slope;
    };

    /// \p heard: by symbol, the share of it that is not blanked.
    void design(const GainModel& model, const float* heard, size_t symbols);

    /// \p value is symbol \p n's correlation with its waveform, over the samples that were heard.
    State advanced(const State& state, size_t n, Sample value) const
    {
        const Sample error = value - state.gain, slope = state.slope + d_steps[n].to_slope * error;
        return {state.gain + d_steps[n].to_gain * error + slope, slope};
    }
    /// The negative log-likelihood of the symbol's samples, times a measurement's variance.
    float cost(const State& state, size_t n, Sample value) const
    {
        return d_steps[n].heard *
               ((1 - d_steps[n].to_gain) * power_of(value - state.gain) - power_of(value));
    }

    /// Each gain from all the \p values, by the smoother of Bryson and Frazier.
    void smooth(const Sample* values, Sample* gains) const;

    /// The model whose filter predicts these \p values best.
    static GainModel likeliest_model(const Sample* values, const float* heard, size_t symbols);

private:
    struct Step {
        float heard, to_gain, to_slope;
        float gain_var, shared_var; // of the prediction
    };
    std::vector<Step> d_steps;
};

} // namespace gr::pcpm
