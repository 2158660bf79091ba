// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/afsk_tuner.h"

namespace gr::pcpm {
namespace {

/// Symbols in a frame, and bins in a symbol rate. Frames overlap by half, and a few are seen ahead.
constexpr int kFrame = AfskMeter::kSymbols;
constexpr size_t kAhead = 3;
constexpr float kForgetting = 0.7f; // for each frame
/// A step in the carrier would cost bits, so another band must have this many times the SNR.
/// Between bursts it costs none.
constexpr float kLeastAdvantage = 2.6f, kLeastAdvantageInGap = 1.4f;
constexpr size_t kMostRetunings = 4096;

/// Its squares add up to 1 where they overlap by half.
float root_hann(int n, int size) { return std::sin(float(kPi) * float(n) / float(size)); }

} // namespace

AfskTuner::AfskTuner(double sample_rate, double baud, double centre)
    : d_meter(sample_rate, baud, centre), d_bands(d_meter.bands()), d_audio_sps(d_meter.sps()),
      d_sps(4 * int(std::ceil((std::max(d_bands.back().half_width, d_bands[0].half_width) +
                               AfskBand::kSkirt) /
                              2))),
      d_tuner({sample_rate / baud / d_audio_sps}), d_forward(d_audio_sps * kFrame),
      d_inverse(d_sps * kFrame)
{
    std::vector<Sample> nothing;
    finish(nothing);
}

double AfskTuner::centre_at(double sample) const
{
    const auto after =
        std::upper_bound(d_retunings.begin() + 1, d_retunings.end(), std::pair(sample, HUGE_VAL));
    return std::prev(after)->second;
}

void AfskTuner::transform(const Sample* audio)
{
    const int size = d_forward.inbuf_length();
    for (int n = 0; n < size; ++n)
        d_forward.get_inbuf()[n] = audio[n].real() * root_hann(n, size) / float(size);
    d_forward.execute();
}

/// Sets the band for the oldest frame, and returns its tilt.
double AfskTuner::choose()
{
    Scores scores = d_past, past;
    const float advantage = d_past.weight > 0.2f ? kLeastAdvantage : kLeastAdvantageInGap;
    for (size_t i = 0; i < d_frames.size(); ++i)
        scores.add(d_frames[i].scores, std::pow(kForgetting, float(i)));
    d_past.add(d_frames.front().scores, 1);
    past.add(d_past, kForgetting);
    d_past = past;

    // The score is (S / (S + N))^2, and what a clean signal lacks of 1 stands for its filter's
    // ripple.
    const float weight = scores.weight + 0.3f;
    const auto snr = [&](size_t band) {
        const auto& own = scores.values[band];
        const float share =
            std::sqrt(*std::max_element(own.begin(), own.end()) / (scores.weight + 1e-6f));
        return share / (1.01f - share);
    };
    size_t best = d_chosen;
    for (size_t band = 0; band < d_bands.size(); ++band)
        best = snr(band) > snr(best) ? band : best;
    if (scores.weight > 0.9f && snr(best) > advantage * snr(d_chosen)) {
        d_chosen = best;
        d_retunings.emplace_back(double(d_made), d_bands[best].centre);
        if (d_retunings.size() > kMostRetunings)
            d_retunings.pop_front();
    }
    // A mean by likelihood; 1/50 is about what a score is off by, and no tilt is likeliest.
    double sum = 0, total = 0;
    for (int tilt = 0; tilt < AfskMeter::kTilts; ++tilt) {
        const double likelihood = std::exp(50 * scores.values[d_chosen][tilt] / weight -
                                           0.2 * std::pow(AfskMeter::tilt_of(tilt), 2));
        sum += likelihood * AfskMeter::tilt_of(tilt), total += likelihood;
    }
    return sum / total;
}

/// Filters the oldest frame by overlap-add, and appends the half frame that this completes.
void AfskTuner::shift(double tilt, std::vector<Sample>& out)
{
    const AfskBand& band = d_bands[d_chosen];
    const std::vector<Sample>& spectrum = d_frames.front().spectrum;
    const int size = d_inverse.inbuf_length(), half = size / 2;
    for (int n = -half; n < half; ++n) {
        const int bin = int(band.centre * kFrame) + n;
        d_inverse.get_inbuf()[(n + size) % size] =
            bin > 0 && bin < int(spectrum.size())
                ? 2 * band.gain(double(bin) / kFrame, tilt) * spectrum[bin]
                : Sample();
    }
    d_inverse.execute();
    const Sample* moved = d_inverse.get_outbuf();
    for (int n = 0; n < half; ++n, ++d_made) {
        if (d_made >= 0 && d_made * d_audio_sps < d_taken * d_sps)
            out.push_back(d_tail[n] + moved[n] * root_hann(n, size));
        d_tail[n] = moved[half + n] * root_hann(half + n, size);
    }
    d_frames.pop_front();
}

void AfskTuner::advance(bool final, std::vector<Sample>& out)
{
    const size_t size = d_forward.inbuf_length(), end = d_audio.size();
    d_audio.resize(final ? end + size : end);
    size_t first = 0;
    for (; final ? first < end : first + size <= end; first += size / 2) {
        Scores scores = d_meter.measure(&d_audio[first]);
        transform(&d_audio[first]);
        d_frames.push_back(
            {{d_forward.get_outbuf(), d_forward.get_outbuf() + size / 2}, std::move(scores)});
        if (d_frames.size() > kAhead)
            shift(choose(), out);
    }
    d_audio.erase(d_audio.begin(), d_audio.begin() + int64_t(first));
    while (final && !d_frames.empty())
        shift(choose(), out);
}

void AfskTuner::push(const Sample* audio, size_t count, std::vector<Sample>& out)
{
    if (d_taken == 0)
        d_retunings.assign(1, {0, d_bands[0].centre});
    const size_t held = d_audio.size();
    d_tuner.push(audio, count, d_audio);
    d_taken += int64_t(d_audio.size() - held);
    advance(false, out);
}

void AfskTuner::finish(std::vector<Sample>& out)
{
    push(nullptr, 0, out);
    const size_t held = d_audio.size();
    d_tuner.finish(d_audio);
    d_taken += int64_t(d_audio.size() - held);
    advance(true, out);
    d_audio.assign(d_forward.inbuf_length() / 2, Sample());
    d_tail.assign(d_inverse.inbuf_length() / 2, Sample());
    d_chosen = d_taken = 0;
    d_made = -int64_t(d_tail.size());
    d_past = {};
}

} // namespace gr::pcpm
