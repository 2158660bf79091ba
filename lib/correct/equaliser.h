// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frontend/fft.h"
#include "frontend/sample_buffer.h"
#include "frontend/signal_spectrum.h"
#include "model/channel_taps.h"

namespace gr::pcpm {

/// Undoes echoes, for a demodulator that expects its signal in white noise.
///
/// With the channel H, the noise density N and the density S of what is not known of the signal,
/// the filter is H* (S + N') / (S |H|^2 + N), where N' is the noise that the demodulator is told
/// of. That is the Wiener filter, less the shaping that it would do on a flat channel too; it gives
/// such a demodulator the most information (Rusek and Prlja, IEEE Trans. Wireless Comm. 11(2),
/// 2012).
class Equaliser
{
public:
    explicit Equaliser(const Cpm& cpm);

    /// A filtered copy of a stream whose carrier is at so many cycles a sample. Valid until the
    /// next call.
    SampleView equalise(const SampleView& input, const ChannelTaps& taps, double carrier);

    /// What the channel filter \p front, which may be null, makes of a signal; with the margins
    /// that cancel() needs. It is remembered for that.
    const Sample* through_front(const Sample* mean, size_t count,
                                const SpectralFilter::Response* front, double carrier);
    /// Subtracts what the demodulator believes, its \p mean, as that was \p sent into the paths.
    /// Then it filters only the rest, by that one's own spectrum. The inputs have margin() more
    /// samples at each end. Returns the noise variance of \p out.
    double cancel(const Sample* received, const Sample* mean, const Sample* sent, size_t count,
                  const ChannelTaps& taps, Sample* out);
    int margin() const { return 2 * d_filter.reach() + kMultipathSymbols * d_sps; }

private:
    void set_channel(const ChannelTaps& taps);
    void measure_noise(const Sample* residual, size_t count, const ChannelTaps& taps);
    double design(int shift, const std::vector<float>& unknown, float share);

    int d_sps;
    SpectralFilter d_filter;
    SignalSpectrum d_spectrum;
    std::vector<Sample> d_cycles; // e^(-j 2 pi k / size)
    SpectralFilter::Response d_front, d_channel, d_response;
    bool d_has_front = false;
    Welch d_welch;
    std::vector<float> d_noise; // by bin
    std::vector<Sample> d_spare, d_sent, d_out;
};

} // namespace gr::pcpm
