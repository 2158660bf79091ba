// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/afsk_tuner.h"
#include "common/check.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

/// Symbols in a frame, and bins in a symbol rate. Frames overlap by half, and a few are seen ahead.
constexpr int kSymbols = 256;
constexpr size_t kAhead = 3;
/// Of the bands that are tried, in symbol rates. Each reaches kBeyondTone further than its tones.
constexpr double kHalfWidths[] = {0.65, 0.9, 1.4, 2.4, 4.0}, kBeyondTone = 0.45;
constexpr double kTrialSkirt = 0.2, kSkirt = 0.6;
/// A radio's audio, and the middle of Bell 202's tones, which holds until others are found; in Hz.
constexpr double kLowest = 200, kHighest = 3600, kUsualCentre = 1700;
/// Over n independent values, noise has a kurtosis of 2 +- 2 / sqrt(n). A signal is so many
/// deviations under that.
constexpr double kLeastDeviations = 4;
constexpr float kForgetting = 0.7f; // for each frame
/// A step in the carrier would cost bits, so another band must have this many times the SNR.
/// Between bursts it costs none.
constexpr float kLeastAdvantage = 2.6f, kLeastAdvantageInGap = 1.4f;
constexpr size_t kMostRetunings = 4096;

/// The gain goes as the frequency to this power; 1 is 6 dB an octave.
double tilt_of(int index) { return (index - 4) / 2.0; }
int trial_size(double half_width)
{
    return fast_fft_size(int(2 * (half_width + kTrialSkirt) * kSymbols));
}

float rectangle(int, int) { return 1; }
/// Its squares add up to 1 where they overlap by half.
float root_hann(int n, int size) { return std::sin(float(kPi) * float(n) / float(size)); }

double highest_tone(double sample_rate, double baud, double centre)
{
    require_range("the samples per symbol", sample_rate / baud, 2, 10'000);
    require_range("AFSK's baud", baud, 20, 1e6);
    require_range("the middle of the tones", centre, 0, std::min(sample_rate / 2, 400 * baud));
    return std::min(std::max({kHighest / baud, 2.2, 1.1 * centre / baud + 2}),
                    sample_rate / baud / 2);
}

} // namespace

float AfskTuner::Band::gain(double frequency, double tilt, double skirt) const
{
    const double low = std::max(centre - half_width, centre / 3);
    const double inside = (half_width + skirt - std::abs(frequency - centre)) / skirt;
    const double edge = std::clamp(std::min(inside, frequency / std::min(low, 0.25)), 0.0, 1.0);
    return float(std::pow(std::clamp(frequency, low, centre + half_width) / centre, tilt) *
                 std::pow(std::sin(kPi / 2 * edge), 2));
}

void AfskTuner::Scores::add(const Scores& other, float share)
{
    values.resize(other.values.size());
    for (size_t band = 0; band < values.size(); ++band)
        for (int tilt = 0; tilt < kTilts; ++tilt)
            values[band][tilt] += share * other.values[band][tilt];
    weight += share * other.weight;
}

/// The first is the likeliest.
std::vector<AfskTuner::Band> AfskTuner::bands_for(double top, double baud, double centre)
{
    // A shift by an even number of bins keeps the phase from one frame to the next.
    const auto even = [](double frequency) {
        return 2 * std::round(frequency * kSymbols / 2) / kSymbols;
    };
    const double known = centre / baud;
    std::vector<Band> bands{{even(known > 0 ? std::max(known, 0.5)
                                            : std::min(std::max(kUsualCentre / baud, 0.75), top)),
                             kHalfWidths[1]}};
    for (const double half_width : kHalfWidths) {
        const double tone = half_width - kBeyondTone, step = std::min(half_width / 3, kReach);
        const double first = std::max(kLowest / baud + tone, 0.55);
        for (int i = 0; first + i * step < top - tone; ++i)
            if (known == 0 || std::abs(first + i * step - known) < 1 + 0.05 * known)
                bands.push_back({even(first + i * step), half_width});
    }
    return bands;
}

AfskTuner::AfskTuner(double sample_rate, double baud, double centre)
    : d_top(highest_tone(sample_rate, baud, centre)), d_bands(bands_for(d_top, baud, centre)),
      d_audio_sps(fast_fft_size(int(std::ceil((d_top + kSkirt) / 0.39)))),
      d_sps(4 * int(std::ceil((std::max(d_bands.back().half_width, kHalfWidths[1]) + kSkirt) / 2))),
      d_tuner({sample_rate / baud / d_audio_sps}), d_forward(d_audio_sps * kSymbols),
      d_inverse(d_sps * kSymbols)
{
    for (const Band& band : d_bands) {
        const int size = trial_size(band.half_width);
        d_trials.try_emplace(size, size);
        // Tones that are close have the same level with any tilt.
        const int reach = band.centre < 8 * band.half_width ? kTilts / 2 : 0;
        std::vector<float>& filters = d_filters.emplace_back();
        for (int tilt = kTilts / 2 - reach; tilt <= kTilts / 2 + reach; ++tilt)
            for (int bin = -size / 2; bin < size / 2; ++bin)
                filters.push_back(
                    band.gain(band.centre + double(bin) / kSymbols, tilt_of(tilt), kTrialSkirt));
    }
    std::vector<Sample> nothing;
    finish(nothing);
}

double AfskTuner::centre_at(double sample) const
{
    const auto after =
        std::upper_bound(d_retunings.begin() + 1, d_retunings.end(), std::pair(sample, d_top));
    return std::prev(after)->second;
}

void AfskTuner::transform(const Sample* audio, float (*window)(int, int))
{
    const int size = d_forward.inbuf_length();
    for (int n = 0; n < size; ++n)
        d_forward.get_inbuf()[n] = audio[n].real() * window(n, size) / float(size);
    d_forward.execute();
    std::fill_n(d_forward.get_outbuf() + size / 2, size / 2, Sample());
}

/// Of the latest transform. Its weight is 0 if no band holds more than noise.
AfskTuner::Scores AfskTuner::measure()
{
    const Sample* spectrum = d_forward.get_outbuf();
    Scores scores{std::vector<std::array<float, kTilts>>(d_bands.size())};
    for (size_t index = 0; index < d_bands.size(); ++index) {
        const Band& band = d_bands[index];
        const int size = trial_size(band.half_width),
                  first = int(band.centre * kSymbols) - size / 2;
        InverseFft& trial = d_trials.at(size);
        auto& own = scores.values[index];
        const int tilts = int(d_filters[index].size()) / size;
        for (int tilt = 0; tilt < tilts; ++tilt) {
            Sample* in = trial.get_inbuf();
            const float* filter = &d_filters[index][tilt * size];
            std::fill_n(in, size, Sample());
            for (int n = std::max(-first, 0); n < std::min(size, d_forward.inbuf_length() - first);
                 ++n)
                in[n] = spectrum[first + n] * filter[n];
            trial.execute();
            Sample* out = trial.get_outbuf();
            const float scale = 1 / (energy_of(out, size) + 1e-30f);
            for (int n = 0; n < size; ++n)
                out[n] = power_of(out[n]) * scale;
            const float kurtosis = float(size) * energy_of(out, size);
            own[tilt] = kurtosis > 0.5f ? std::max(2 - kurtosis, 0.0f) : 0; // else it is silence
        }
        std::fill(own.begin() + tilts, own.end(), own[0]);
        const float best = *std::max_element(own.begin(), own.end());
        if (best > kLeastDeviations * 2 / std::sqrt(2 * band.half_width * kSymbols))
            scores.weight = 1;
    }
    Scores weighted;
    weighted.add(scores, scores.weight);
    return weighted;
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
    for (int tilt = 0; tilt < kTilts; ++tilt) {
        const double likelihood = std::exp(50 * scores.values[d_chosen][tilt] / weight -
                                           0.2 * std::pow(tilt_of(tilt), 2));
        sum += likelihood * tilt_of(tilt), total += likelihood;
    }
    return sum / total;
}

/// Filters the oldest frame by overlap-add, and appends the half frame that this completes.
void AfskTuner::shift(double tilt, std::vector<Sample>& out)
{
    const Band& band = d_bands[d_chosen];
    const std::vector<Sample>& spectrum = d_frames.front().spectrum;
    const int size = d_inverse.inbuf_length(), half = size / 2;
    for (int n = -half; n < half; ++n) {
        const int bin = int(band.centre * kSymbols) + n;
        d_inverse.get_inbuf()[(n + size) % size] =
            bin > 0 && bin < int(spectrum.size())
                ? 2 * band.gain(double(bin) / kSymbols, tilt, kSkirt) * spectrum[bin]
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
        transform(&d_audio[first], rectangle);
        Scores scores = measure();
        transform(&d_audio[first], root_hann);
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
