// SPDX-License-Identifier: GPL-3.0-or-later
// Each test injects a known fault, over the range that the estimator's header states.
#include "beacon/synchroniser.h"
#include "estimate/burst_edges.h"
#include "estimate/fsk_fit.h"
#include "estimate/pam_fit.h"
#include "frontend/dc_offset.h"
#include "tests/support.h"

namespace gr::pcpm {
namespace {

constexpr int kSps = 8;

/// Binary FSK whose symbol n lasts from n to n + 1, in closed form.
struct Fsk {
    double index = 0.5, frequency = 0, drift = 0; // cycles per symbol, and per symbol squared
    double late = 0, slow = 0;                    // symbols, and symbols a symbol
    double esn0_db = 25;

    std::vector<Sample> samples(const std::vector<uint8_t>& bits) const
    {
        std::vector<double> sums(bits.size() + 1);
        for (size_t n = 0; n < bits.size(); ++n)
            sums[n + 1] = sums[n] + bits[n] - 0.5;
        std::vector<Sample> out(bits.size() * kSps);
        for (size_t i = 0; i < out.size(); ++i) {
            const double time = double(i) / kSps;
            const double own = std::clamp((time - late) / (1 + slow), 0.0, double(bits.size() - 1));
            const double swing =
                sums[size_t(own)] + (own - std::floor(own)) * (bits[size_t(own)] - 0.5);
            out[i] =
                std::polar(1.0, 2 * kPi * (index * swing + (frequency + drift * time / 2) * time));
        }
        return noisy(out, kSps / std::pow(10, esn0_db / 10));
    }
};

SampleView view_of(const std::vector<Sample>& samples)
{
    return {samples.data(), 0, int64_t(samples.size())};
}

/// A detector that has run over all of \p samples, expecting a sender without faults.
struct FskRun {
    FskRun(const std::vector<Sample>& samples, double index, float forgetting)
        : detector({1, 1, 2, 1, "rec", "natural", kSps}, kSps), symbols(int(samples.size()) / kSps)
    {
        const FskState state{{0, kSps}, index, forgetting};
        detector.take_pulse(state);
        detector.align(view_of(samples), state, {0, symbols});
        detector.run(state, FskDetector::Detail::full);
    }
    FskDetector detector;
    int symbols;
};

/// The same behind a discriminator, for audio with the levels -1 and 1.
struct PamRun {
    static constexpr int kSymbols = 600;

    /// \p level(n) is the audio in symbol n, whose middle is \p late.
    template <class Level>
    explicit PamRun(const Level& level, double late = 0)
    {
        std::vector<Sample> audio((kSymbols + 40) * kSps);
        for (size_t i = 0; i < audio.size(); ++i) {
            const double time = double(i) / kSps - 20 - late, rise = time - std::floor(time);
            const double share = std::pow(std::sin(kPi / 2 * rise), 2);
            const int n = int(std::floor(time));
            audio[i] = float((1 - share) * level(n) + share * level(n + 1));
        }
        audio = noisy(audio, 0.01);
        input.load(view_of(audio), 0, double(audio.size()));
        state.taps[PamState::kSide] = 1.1f; // the discriminator's mean over a symbol loses that
        run();
    }
    void run() { detector.run(input, state, {0, kSymbols}); }
    float error() const { return quality_of(detector, {20, kSymbols - 20}).error; }

    Discriminator input{kSps, Discriminator::Input::audio, nullptr};
    PamDetector detector{2};
    PamState state{{20 * kSps, kSps}};
};

double data(int n)
{
    static const std::vector<uint8_t> bits = random_bits(1024, 5);
    return 2.0 * bits[n & 1023] - 1;
}

} // namespace

BOOST_AUTO_TEST_CASE(fsk_fit_measures_carrier_index_timing_and_snr)
{
    for (const double index : {0.3, 0.5, 0.7, 1.4, 2.6})
        for (const double sign : {-1, 1}) {
            // A drift is told only if it is beyond doubt, which takes the right timing.
            const bool late = sign > 0;
            const Fsk sent{
                index + 0.01 * sign, 0.002 * sign, late ? 0 : 5e-6, late ? 0.04 : 0, 0, 18};
            FskRun run(sent.samples(random_bits(2000, 1)), index, 0.7f);
            FskFit fit;
            fit.measure(run.detector, {10, 1990}, 0.7f);
            const FskFit::Carrier found = fit.carrier(FskFit::cell_for(0.7f), 0);
            BOOST_TEST_CONTEXT("h " << index << ", sign " << sign)
            {
                BOOST_CHECK_SMALL(found.frequency - (sent.frequency + 1000 * sent.drift), 2e-4);
                BOOST_CHECK_SMALL(found.drift - sent.drift, 1.5e-6);
                BOOST_CHECK_SMALL(index * (1 + found.index) - sent.index, 0.005);
                const double step = fit.timing().right[0] / fit.timing().matrix[0][0];
                BOOST_CHECK_SMALL(step - sent.late, 0.024);
                BOOST_CHECK_SMALL(10 * std::log10(fit.level().snr()) - sent.esn0_db, 1.5);
            }
        }
}

BOOST_AUTO_TEST_CASE(fsk_clock_follows_a_sender_that_is_not_the_prior_one)
{
    for (const double error : {-0.016, -3e-4, 0.0, 0.002, 0.016}) {
        const SymbolTrack truth{0.2 * kSps, kSps * (1 + error)};
        SymbolTrack track{0, kSps};
        FskClock clock;
        clock.start(track, kSps, 0.016);
        constexpr int block = 200, blocks = 6;
        for (int first = 0; first < blocks * block; first += block) {
            NormalEquations<2> measured; // good to 0.01 symbols, and to 100 ppm
            const double late =
                (truth.position_of(first + 100) - track.position_of(100)) / track.period;
            measured.add({1, 0}, late, 1e4);
            measured.add({0, 1}, truth.period / track.period - 1, 1e8);
            clock.observe(track, 100, measured);
            clock.advance(block);
            clock.steer(track);
        }
        BOOST_CHECK_SMALL(track.period / truth.period - 1, 3e-5);
        BOOST_CHECK_SMALL((track.position - truth.position_of(blocks * block)) / kSps, 0.02);
        BOOST_TEST(clock.deviation(5000) > 3 * clock.deviation(0));
    }
}

BOOST_AUTO_TEST_CASE(burst_edges_find_noise_and_another_signal_either_way)
{
    for (const double esn0_db : {10, 30})
        for (const bool another : {false, true}) {
            const auto bits = random_bits(900, 2);
            const std::vector<Sample> own = Fsk{0.5, 0, 0, 0, 0, esn0_db}.samples(bits);
            std::vector<Sample> samples = another ? Fsk{1.7, 0.3, 0, 0, 0, esn0_db}.samples(bits)
                                                  : noisy(std::vector<Sample>(own.size()),
                                                          kSps / std::pow(10, esn0_db / 10), 2);
            std::copy(&own[203 * kSps], &own[677 * kSps], &samples[203 * kSps]);
            FskRun run(samples, 0.5, 0.7f);
            BurstEdges edges;
            edges.measure(run.detector, run.symbols);
            const int within = esn0_db < 20 ? 16 : 8;
            const MetricStats usual = edges.metric_stats({300, 600});
            BOOST_TEST(std::abs(edges.end(usual, 450, 900).value_or(0) - 677) <= within);
            BOOST_TEST(std::abs(edges.end(usual, 450, 0).value_or(0) - 203) <= within);
            BOOST_TEST(!edges.end(usual, 250, 650));
        }
}

BOOST_AUTO_TEST_CASE(a_window_is_cut_at_a_step_in_power_and_only_there)
{
    for (const float gain : {0.01f, 0.7f, 1.0f, 1.5f, 300.0f}) {
        std::vector<Sample> samples = Fsk().samples(random_bits(800, 3));
        std::for_each(&samples[304 * kSps], &samples.back() + 1, [gain](Sample& x) { x *= gain; });
        BOOST_TEST(before_power_step(view_of(samples), kSps).end == (gain == 1 ? 800 : 304) * kSps);
    }
}

BOOST_AUTO_TEST_CASE(pam_timing_is_found_from_a_third_of_a_symbol_away)
{
    for (const double late : {-0.3, -0.1, 0.05, 0.3}) {
        PamRun run(data, late);
        for (int round = 0; round < 4; ++round, run.run()) {
            FskClock clock;
            clock.start(run.state.track, kSps, 1e-4);
            fit_timing(run.detector, {10, 590}, clock, run.state);
        }
        BOOST_CHECK_SMALL(run.state.track.position_of(300) / kSps - 320 - late, 0.02);
    }
}

BOOST_AUTO_TEST_CASE(the_pam_equaliser_undoes_an_echo_and_a_wrong_gain)
{
    for (const double echo : {-0.3, 0.3})
        for (const double gain : {0.75, 1.3}) {
            PamRun run([=](int n) { return gain * (data(n) + echo * data(n - 1)); });
            BOOST_TEST(run.error() > 0.05);
            for (int round = 0; round < 2; ++round, run.run())
                fit_equaliser(run.detector, {10, 590}, PamState(run.state).taps, run.state);
            BOOST_TEST(run.error() < 0.015);
        }
}

BOOST_AUTO_TEST_CASE(the_pam_baseline_is_measured_and_followed_faster_if_it_moves)
{
    PamRun steady([](int n) { return data(n) - 0.4; });
    PamRun moving([](int n) { return data(n) + 0.5 * std::sin(n / 12.0); });
    BOOST_CHECK_SMALL(fit_baseline(steady.detector, {10, 590}, steady.state) + 0.4, 0.02);
    BOOST_CHECK_SMALL(steady.state.centre + 0.4, 0.05);
    fit_baseline(moving.detector, {10, 590}, moving.state);
    BOOST_TEST(moving.state.baseline_gain > 3 * steady.state.baseline_gain);
}

BOOST_AUTO_TEST_CASE(pam_edges_and_misfits_are_placed)
{
    const std::vector<Sample> noise = noisy(std::vector<Sample>(1024), 4, 7);
    const PamRun ends([&](int n) { return n < 333 ? data(n) : noise[n & 1023].real(); });
    const PamEdge edge = find_edge(ends.detector, 0.02f, 50, 600);
    BOOST_TEST((edge.certainty == PamEdge::Certainty::sure && std::abs(edge.symbol - 333) <= 4));
    BOOST_TEST(quality_of(ends.detector, {0, 330}).is_signal(2));
    BOOST_TEST(!quality_of(ends.detector, {340, 600}).is_signal(2));

    const PamRun grows([](int n) { return data(n) * (n < 222 ? 1 : 1.4); });
    BOOST_TEST(std::abs(find_misfit(grows.detector, 0.02f, {20, 590}).value_or(0) - 222) <= 8);
    BOOST_TEST(!find_misfit(grows.detector, 0.02f, {20, 220}));
}

BOOST_AUTO_TEST_CASE(dc_and_snr_are_measured_under_a_constant_envelope)
{
    for (const double esn0_db : {15, 35, 55})
        for (const Sample dc : {Sample(), Sample(0.3f, -0.2f), Sample(-2, 4)}) {
            std::vector<Sample> samples =
                Fsk{0.7, 0.1, 0, 0, 0, esn0_db}.samples(random_bits(2048, 4));
            std::for_each(samples.begin(), samples.end(), [dc](Sample& x) { x += dc; });
            BOOST_CHECK_SMALL(std::abs(dc_offset_of(samples.data(), samples.size()) - dc), 0.04f);
            EnvelopeMonitor monitor(kSps);
            monitor.advance(view_of(samples), true);
            BOOST_CHECK_SMALL(std::abs(monitor.dc(2000 * kSps) - dc), 0.05f);
            double mean_db = 0;
            for (int cell = 64; cell < 128; ++cell)
                mean_db +=
                    10 * std::log10(monitor.snr(cell * EnvelopeMonitor::kCellSymbols * kSps)) / 64;
            BOOST_CHECK_SMALL(mean_db - esn0_db, 1.0);
        }
}

BOOST_AUTO_TEST_CASE(a_beacons_carrier_and_clock_are_measured)
{
    constexpr int fine = 64, lead = 40;
    const BeaconFormat format(64);
    const std::vector<Sample> sent =
        BeaconFormat::modulate(format.encode(random_bits(64, 6).data(), 64), fine);
    for (const double sign : {-1, 0, 1}) {
        // The frequency holds where a detection does, at symbol 256.
        const double frequency = 0.004 * sign, drift = -1.8e-5 * sign, slow = 1.3e-4 * sign;
        std::vector<Sample> samples((format.symbols() + 2 * lead) * kBeaconSps);
        for (size_t i = 0; i < samples.size(); ++i) {
            const double time = double(i) / kBeaconSps - lead - 256;
            const int64_t at = std::llround((time / (1 + slow) + 256) * fine);
            if (at >= 0 && at < int64_t(sent.size()))
                samples[i] =
                    sent[at] *
                    Sample(std::polar(1.0, 2 * kPi * (frequency + drift * time / 2) * time));
        }
        samples = noisy(samples, kBeaconSps / 2.0);
        BeaconSynchroniser synchroniser(format);
        const auto& found = synchroniser.synchronise(view_of(samples), {(lead + 2) * kBeaconSps});
        // To a bin of its spectra, over the whole beacon; and to one of its samples
        BOOST_CHECK_SMALL(found.frequency + 256 * found.drift - frequency, 1.0 / 1024);
        BOOST_CHECK_SMALL((found.drift - drift) * format.symbols(), 2.0 / 1024);
        const double last = format.symbols() - 256;
        BOOST_CHECK_SMALL(found.sample + format.symbols() * found.period -
                              (lead + 2 + 256 + last * (1 + slow)) * kBeaconSps,
                          1.0);
    }
}

} // namespace gr::pcpm
