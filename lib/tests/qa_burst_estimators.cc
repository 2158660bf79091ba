// SPDX-License-Identifier: GPL-3.0-or-later
// Each of the burst receiver's estimators gets a known fault, over the range that its header
// states.
#include "acquire/preamble_detector.h"
#include "burst/antenna_combiner.h"
#include "burst/codeword_decoder.h"
#include "burst/transmitter.h"
#include "estimate/channel_sounder.h"
#include "estimate/gain_tracker.h"
#include "estimate/per_survivor_tracker.h"
#include "estimate/tap_tracker.h"
#include "frontend/pulse_blanker.h"
#include "tests/support.h"

#define CHECK_NEAR(value, wanted, tolerance)                                                       \
    BOOST_TEST(std::abs((value) - (wanted)) < (tolerance),                                         \
               #value " is " << (value) << ", not " << (wanted))

namespace gr::pcpm {
namespace {

using Samples = std::vector<Sample>;
constexpr int kSps = 4;
constexpr double kDegree = kPi / 180;

SampleView view_of(const Samples& samples) { return {samples.data(), 0, int64_t(samples.size())}; }

/// Each sample times \p gain at its time in symbols.
template <class Gain>
Samples scaled(Samples samples, const Gain& gain)
{
    for (size_t k = 0; k < samples.size(); ++k)
        samples[k] *= Sample(gain(double(k) / kSps));
    return samples;
}

auto phasor(double cycles) { return std::polar(1.0, 2 * kPi * cycles); }

Samples added(Samples samples, const Samples& more)
{
    std::transform(samples.begin(), samples.end(), more.begin(), samples.begin(), std::plus<>());
    return samples;
}

std::vector<double> phases_of(const Samples& samples)
{
    std::vector<double> phases{0};
    for (size_t k = 1; k < samples.size(); ++k)
        phases.push_back(phases.back() + std::arg(samples[k] * std::conj(samples[k - 1])));
    return phases;
}

/// Late by \p symbols, and slow by \p clock. The phase of CPM is smooth, so it is interpolated.
Samples delayed(const Samples& samples, double symbols, double clock = 0)
{
    Samples out(samples.size());
    for (size_t k = 0; k < out.size(); ++k) {
        const double time = (double(k) - symbols * kSps) / (1 + clock), whole = std::floor(time);
        if (whole >= 0 && whole + 1 < double(samples.size())) {
            const Sample early = samples[size_t(whole)], late = samples[size_t(whole) + 1];
            out[k] = early * std::polar(1.0f, float(time - whole) * std::arg(late * conj(early)));
        }
    }
    return out;
}

/// With a phase walk of so many radians a symbol, and this relative error of the index.
Samples unsteady(Samples samples, double walk, double index_error, uint64_t seed = 7)
{
    const Samples steps = noisy(Samples(samples.size()), 2 * walk * walk / kSps, seed);
    const std::vector<double> phases = phases_of(samples);
    double walked = 0;
    for (size_t k = 0; k < samples.size(); ++k)
        samples[k] *=
            Sample(std::polar(1.0, (walked += steps[k].real()) + index_error * phases[k]));
    return samples;
}

double noise_for(double esn0_db) { return kSps * std::pow(10, -esn0_db / 10); }

/// A burst of one code word with four runs, and what its receiver knows once it has the header.
struct SentBurst {
    SentBurst()
    {
        const auto bytes = random_bits(380, 1);
        BurstTransmitter(link).transmit(bytes.data(), bytes.size(), 0, std::nullopt, sent);
        sent.resize(sent.size() + 200);
        format.payload_codewords({1, 2500, 380, 0}, layout);
        pilots = decoder.begin(layout.at(0));
    }

    ReferenceSegment part(int first, int end) const
    {
        return {first, end - first, &sent[first * kSps]};
    }
    ReferenceSegment preamble() const { return part(4, 84); }

    /// Synchronises on the preamble and the header.
    TrackedWord word_in(Samples samples, double esn0_db)
    {
        heard = noisy(std::move(samples), noise_for(esn0_db));
        channel = {kSps, {0.25 * kDegree, 2 * kPi * 2e-7, 60e-6}};
        known = {};
        Synchroniser().acquire(view_of(heard), {4 * kSps, 0}, part(4, layout[0].first), channel);
        channel.remember(part(layout[0].first - 96, layout[0].first));
        TrackedWord word{{view_of(heard), view_of(heard)},
                         pilots,
                         layout[0].first,
                         channel,
                         known,
                         Effort::full};
        aligned.resize(word.symbols() * kSps);
        word.aligned = aligned.data();
        return word;
    }

    /// The share of the word's symbols that the tracker leaves within 30 degrees of those sent.
    double share_restored(Tracker& tracker, TrackedWord& word) const
    {
        BOOST_TEST_REQUIRE(tracker.track(word));
        tracker.correct(word);
        int restored = 0;
        for (int at = 0; at < word.symbols() * kSps; at += kSps)
            restored += std::abs(std::arg(inner_product(
                            word.aligned + at, &sent[word.first() * kSps + at], kSps))) < kPi / 6;
        return double(restored) / word.symbols();
    }

    Link link{Link::preset("p-rc-1.0").cpm(), std::make_shared<Sccc>(3072, 0.625)};
    const Cpm& cpm = link.cpm();
    BurstFormat format{link};
    Equaliser equaliser{cpm};
    CodewordDecoder decoder{format, equaliser};
    std::vector<CodewordLayout> layout;
    std::vector<Pilot> pilots;
    Samples sent, heard, aligned;
    ChannelEstimate channel{kSps, {}};
    Conditions known;
};

} // namespace

BOOST_FIXTURE_TEST_SUITE(burst_estimators, SentBurst)

BOOST_AUTO_TEST_CASE(the_synchroniser_finds_delay_frequency_level_and_dc)
{
    for (const auto& [delay, amplitude] : {std::pair(-0.5, 1e-4), {0.13, 1.0}, {0.5, 1e4}}) {
        heard = noisy(scaled(delayed(sent, delay), [](double t) { return phasor(0.003 * t); }),
                      noise_for(20));
        for (Sample& sample : heard)
            sample = (sample + 0.3f) * float(amplitude);
        Synchroniser().acquire(view_of(heard), {4 * kSps, 0}, part(4, 200), channel);
        CHECK_NEAR(channel.position(100) / kSps, 100 + delay, 0.03);
        CHECK_NEAR(channel.frequency(100), 0.003, 1e-4);
        CHECK_NEAR(channel.amplitude / amplitude, 1, 0.03);
        CHECK_NEAR(channel.dc / float(amplitude), Sample(0.3f), 0.03);
        CHECK_NEAR(channel.esn0_db(), 20, 1.2); // 4 deviations over 196 symbols
    }
}

BOOST_AUTO_TEST_CASE(the_pilot_tracker_follows_drift_and_clock)
{
    for (const double sign : {-1, 1}) {
        const auto drifting = [sign](double t) { return phasor(sign * 4e-7 * t * t / 2); };
        TrackedWord word = word_in(scaled(delayed(sent, 0, sign * 1e-4), drifting), 20);
        PilotTracker tracker(kSps, equaliser);
        BOOST_TEST(share_restored(tracker, word) > 0.99);
        CHECK_NEAR(channel.frequency(2400), sign * 4e-7 * 2400, 1e-4);
        CHECK_NEAR(channel.position(2400) / kSps, 2400 + sign * 0.24, 0.05);
    }
    TrackedWord word = word_in(unsteady(sent, 3 * kDegree, 0), 20);
    BOOST_TEST(!PilotTracker(kSps, equaliser).track(word));
    BOOST_TEST(!known.steady());
}

BOOST_AUTO_TEST_CASE(the_pilots_show_a_fade_and_the_noise)
{
    for (const double depth : {0.0, 0.4, 0.9}) {
        const auto gain = [depth](double t) { return 1 - depth * (t > 1000); };
        const PilotLevels levels(word_in(scaled(sent, gain), 20));
        BOOST_TEST(levels.fading() == (depth > 0));
        CHECK_NEAR(levels.least, 1 - depth, 0.08);
        CHECK_NEAR(levels.variance / 0.01, 1, 0.5); // of some 50 steps
    }
}

BOOST_AUTO_TEST_CASE(the_pilots_give_a_frequency_that_jumps)
{
    for (const double step : {-0.02, 0.003, 0.02}) {
        const auto jumping = [step](double t) { return phasor(step * std::max(t - 1000, 0.0)); };
        TrackedWord word = word_in(scaled(sent, jumping), 30);
        Synchroniser sync;
        follow_pilot_frequencies(word, sync);
        const std::vector<double>& trend = channel.residual.trend;
        CHECK_NEAR((trend.back() - trend[trend.size() - 201]) / 200 + channel.frequency(2600), step,
                   1.5e-3);
    }
}

BOOST_AUTO_TEST_CASE(the_per_survivor_tracker_follows_walk_index_and_step)
{
    PerSurvivorTracker tracker(cpm, equaliser);
    const double faults[][3] = {{3, 0, 0}, {1, 0.03, 0}, {1, -0.03, 0}, {1, 0, 0.005}};
    for (const auto& [degrees, index_error, step] : faults) {
        const auto jumping = [step = step](double t) {
            return phasor(step * std::max(t - 1200, 0.0));
        };
        TrackedWord word =
            word_in(scaled(unsteady(sent, degrees * kDegree, index_error), jumping), 14);
        channel.residual.walk = 3 * kDegree;
        BOOST_TEST(share_restored(tracker, word) > 0.95);
        CHECK_NEAR(word.index_error.value(), index_error, 0.01);
        CHECK_NEAR(word.walk / kDegree, degrees, 1);
    }
}

BOOST_AUTO_TEST_CASE(the_gain_tracker_follows_fades)
{
    GainTracker tracker(cpm);
    for (const double doppler : {2e-4, 5e-3}) { // two waves, whose beat fades by 17 dB
        const auto gain = [=](double t) {
            return phasor(doppler * t) + 0.75 * phasor(-doppler * t);
        };
        TrackedWord word = word_in(scaled(sent, gain), 25);
        known.fading = true;
        BOOST_TEST(share_restored(tracker, word) > 0.93);
        double error = 0;
        for (int n = 0; n < word.symbols(); ++n)
            error += std::abs(std::abs(word.gains->at(n)) * channel.amplitude -
                              std::abs(gain(pilots[0].first + n + 0.5)));
        CHECK_NEAR(error / word.symbols(), 0, 0.05);
    }
}

BOOST_AUTO_TEST_CASE(the_tap_tracker_follows_two_paths)
{
    TapTracker tracker(cpm);
    for (const auto& [delay, doppler] : {std::pair(1.0, 1e-3), {3.0, 3e-4}, {-2.5, 5e-4}}) {
        const auto gain = [doppler = doppler](double t) { return 0.7 * phasor(doppler * t); };
        TrackedWord word = word_in(added(sent, scaled(delayed(sent, delay), gain)), 22);
        BOOST_TEST(share_restored(tracker, word) > 0.95);
    }
}

BOOST_AUTO_TEST_CASE(the_fade_bridge_undoes_slips_in_fades)
{
    constexpr size_t symbols = 600;
    for (const double doppler : {1e-3, 3e-3}) { // the gain passes through 0 at symbol 300
        Samples truth(symbols);
        std::vector<uint8_t> pilot(symbols);
        for (size_t n = 0; n < symbols; ++n) {
            const double turned = 2 * kPi * doppler * (double(n) - 300);
            truth[n] = Sample(float(std::sin(turned)), float(0.5 - 0.5 * std::cos(turned)));
            pilot[n] = n < 16;
        }
        Samples gains = truth;
        std::transform(&truth[300], truth.data() + symbols, &gains[300],
                       [](Sample x) { return x * Sample(0, 1); });
        Samples values = noisy(gains, 1e-3);
        std::vector<float> weights(symbols, 1);
        FadeBridge(4).correct({gains.data(), pilot.data(), symbols, 1e-3, 0.03}, values.data(),
                              weights.data());
        for (const size_t n : {150, 450, 590})
            CHECK_NEAR(values[n], truth[n], 0.12);
        BOOST_TEST(weights[300] == 0);
    }
}

BOOST_AUTO_TEST_CASE(up_to_four_cycle_slips_are_undone)
{
    for (const int slips : {-4, 1, 4}) {
        std::vector<double> phase(600);
        for (size_t n = 0; n < phase.size(); ++n)
            for (int slip = 1; slip <= std::abs(slips); ++slip)
                phase[n] -=
                    std::copysign(std::clamp((double(n) - 120 * slip) / 8, 0.0, 1.0), slips) / 16;
        CycleSlipCorrector corrector(16);
        corrector.rate(phase, 0.8f);
        corrector.correct(0, phase.size(), 0, slips, phase);
        for (size_t n = 60; n < phase.size(); n += 120)
            CHECK_NEAR(phase[n], 0, 1e-9);
    }
}

BOOST_AUTO_TEST_CASE(the_carrier_test_measures_walk_and_index)
{
    constexpr size_t symbols = 512;
    const std::vector<double> phases = phases_of(sent);
    std::vector<double> sent_phase;
    for (size_t n = 0; n < symbols; ++n)
        sent_phase.push_back((phases[n * kSps + 1] + phases[n * kSps + 2]) / 2);
    for (const auto& [degrees, index_error] :
         {std::pair(0.2, 0.0), {3.0, 0.0}, {10.0, 0.0}, {1.0, 0.08}, {1.0, -0.08}}) {
        heard = noisy(unsteady(sent, degrees * kDegree, index_error), noise_for(25));
        Samples values(symbols);
        correlate_symbols(heard.data(), sent.data(), symbols, kSps, values.data());
        const CarrierFit fit =
            fit_carrier(values.data(), sent_phase.data(), symbols, noise_for(25) / (2 * kSps));
        CHECK_NEAR(fit.walk / kDegree, degrees, 0.2 + 0.3 * degrees); // its grid has steps of 25%
        CHECK_NEAR(fit.index_error, index_error, 0.003 + 0.003 * degrees);
        BOOST_TEST((fit.evidence > ChannelSounder::kUnsteadyEvidence) == (degrees > 0.5));
    }
}

BOOST_AUTO_TEST_CASE(echoes_are_found_early_and_late)
{
    for (const double delay : {-6.5, -1.25, 0.0, 2.5, 6.5}) {
        const Sample echo = delay == 0 ? Sample() : Sample(0.3f, -0.4f);
        heard = noisy(added(sent, scaled(delayed(sent, delay), [echo](double) { return echo; })),
                      noise_for(25));
        const ChannelTaps taps = MultipathEstimator(kSps).fit(&heard[80], &sent[80], 200);
        BOOST_TEST(taps.flat() == (delay == 0));
        Sample near;
        for (const ChannelTaps::Tap& tap : taps)
            near += tap.lag != 0 && std::abs(tap.lag - delay * kSps) <= 1 ? tap.gain : 0;
        CHECK_NEAR(near, echo, 0.08);
        CHECK_NEAR(taps.noise_var / noise_for(25), 1, 0.35);
    }
}

BOOST_AUTO_TEST_CASE(the_sounder_tells_an_echo_from_a_walk)
{
    const Samples echoed = added(sent, scaled(delayed(sent, 2.5), [](double) { return 0.5; }));
    heard = noisy(unsteady(echoed, 2 * kDegree, 0), noise_for(20));
    const Sounding found = ChannelSounder(cpm).sound(&heard[80], part(20, 240), 1);
    CHECK_NEAR(found.carrier.walk / kDegree, 2, 1);
    CHECK_NEAR(found.taps.delay_spread() / kSps, 2.5 * 0.5 / 1.25, 0.2);
}

BOOST_AUTO_TEST_CASE(a_preamble_is_found_at_any_offset_and_level)
{
    const Samples pattern(preamble().samples, preamble().samples + 80 * kSps);
    for (const auto& [offset, level] : {std::pair(-0.3, 1e-5), {0.013, 1.0}, {0.3, 1e5}}) {
        Samples late(9000); // enough noise for the gate to close
        late.insert(late.end(), sent.begin(), sent.begin() + 1200);
        heard = noisy(scaled(late, [offset = offset](double t) { return phasor(offset * t); }),
                      noise_for(6));
        heard = scaled(heard, [level = level](double) { return level; });
        const auto found = PreambleDetector(cpm, pattern, 0.3, {0.12f}).next(view_of(heard), true);
        CHECK_NEAR(found.value().sample, 9000 + 4 * kSps, 3);
        CHECK_NEAR(found->frequency, offset, 0.006); // the grid has steps of 1 / 120
    }
}

BOOST_AUTO_TEST_CASE(up_to_six_tones_are_subtracted)
{
    for (const int tones : {0, 1, 6}) {
        heard = sent;
        for (int tone = 0; tone < tones; ++tone)
            heard = added(heard, scaled(Samples(sent.size(), 3), [tone](double t) {
                              return phasor((0.37 * tone - 0.9) * t);
                          }));
        const double removed = ToneCanceller(kSps).cancel(heard.data(), heard.size(), 0.005);
        CHECK_NEAR(removed, 9 * tones, 0.01 + 0.3 * tones);
        heard = added(heard, scaled(sent, [](double) { return -1; }));
        CHECK_NEAR(energy_of(heard.data(), heard.size()) / double(heard.size()), 0, 0.02);
    }
}

BOOST_AUTO_TEST_CASE(a_neighbour_is_measured_and_removed)
{
    const Samples other(sent.rbegin(), sent.rend());
    for (const double amplitude : {0.0, 2.0, 10.0}) {
        heard = added(sent, scaled(other, [=](double t) { return amplitude * phasor(1.6 * t); }));
        InterferenceFilter filter(cpm);
        const SampleView clean = filter.clean(view_of(heard), {});
        CHECK_NEAR(std::sqrt(filter.removed()), amplitude, 0.01 + 0.05 * amplitude);
        Synchroniser().acquire(clean, {4 * kSps, 0}, part(4, 2000), channel);
        // It is lowered to 2% of the signal's density; unfiltered, the stronger one leaves -5 dB.
        BOOST_TEST(channel.esn0_db() > 12);
    }
}

BOOST_AUTO_TEST_CASE(pulses_are_blanked_and_nothing_else)
{
    for (const auto& [power, length] : {std::pair(8.0, 200), {1e4, 8}, {100.0, 480}}) {
        heard = noisy(sent, 0.1);
        add_noise(&heard[5000], length, power, 3, 0, &heard[5000]);
        SampleBuffer buffer;
        buffer.append(heard.data(), heard.size());
        PulseBlanker blanker(kSps, 100);
        blanker.advance(buffer, true);
        int64_t blanked = 0;
        for (const SampleSpan& blank : blanker.blanks()) {
            BOOST_TEST((blank.first >= 5000 && blank.end <= 5000 + length));
            blanked += blank.end - blank.first;
        }
        BOOST_TEST(blanked > 0.7 * length);
    }
}

BOOST_AUTO_TEST_CASE(two_antennas_add_their_snrs_at_any_delay)
{
    Samples padded(200);
    padded.insert(padded.end(), sent.begin(), sent.end());
    const auto view = [](const Samples& x, int64_t first) {
        return SampleView{x.data(), first, first + int64_t(x.size())};
    };
    for (const auto& [delay, second_db] : {std::pair(-22.0, 10.0), {0.4, 4.0}, {22.0, 10.0}}) {
        heard = noisy(sent, noise_for(10), 1);
        const Samples second = scaled(noisy(delayed(padded, delay), noise_for(second_db), 2),
                                      [](double) { return Sample(0, 50); });
        AntennaCombiner combiner(cpm);
        const SampleView sum =
            combiner.combine(view(heard, 0), view(second, -200), {4 * kSps, 0}, preamble());
        channel = {kSps, {0.25 * kDegree}};
        Synchroniser().acquire(sum, {4 * kSps, 0}, part(4, 2000), channel);
        CHECK_NEAR(channel.esn0_db(), 10 * std::log10(10 + std::pow(10, second_db / 10)), 0.5);
    }
}

BOOST_AUTO_TEST_SUITE_END()

} // namespace gr::pcpm
