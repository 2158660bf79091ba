// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/demodulator.h"
#include "link/information.h"
#include "tests/exact_bcjr.h"
#include "tests/support.h"

namespace gr::pcpm {
namespace {

struct Case {
    CpmParams params;
    double esn0_db;
    size_t symbols;
};

// Odd and even P, every m, several tiles, one symbol, a trellis too large for the lanes, and
// correlations so strong that the kernel must limit them
const Case kCases[] = {
    {{1, 1, 2, 3, "rec", "optimized", 4}, 2, 4500}, {{1, 1, 4, 4, "rec", "optimized", 4}, 8, 1500},
    {{2, 2, 5, 2, "rc", "gray", 3}, 5, 1000},       {{2, 1, 8, 2, "rc", "optimized", 2}, 11, 1000},
    {{3, 1, 8, 1, "rec", "optimized", 8}, 7, 700},  {{4, 1, 9, 1, "rc", "natural", 5}, 9, 300},
    {{1, 1, 1, 1, "rec", "gray", 4}, 3, 1},         {{4, 1, 17, 2, "rc", "gray", 4}, 12, 40},
    {{2, 3, 4, 2, "rc", "optimized", 4}, 3, 2500},  {{2, 3, 8, 2, "rec", "gray", 4}, 5, 2000},
    {{3, 1, 8, 2, "rec", "optimized", 4}, 12, 700}, {{1, 1, 8, 3, "rec", "optimized", 4}, 19, 900},
    {{1, 1, 7, 3, "rec", "natural", 4}, 18, 900},   {{2, 1, 12, 1, "rc", "gray", 4}, 16, 900},
    {{2, 1, 6, 2, "rc", "gray", 4}, 8, 900},        {{4, 1, 4, 2, "rec", "gray", 3}, 9, 300},
};

double worst_gap(const std::vector<float>& fast, const std::vector<float>& exact)
{
    double worst = 0;
    for (size_t i = 0; i < exact.size(); ++i)
        worst = std::max<double>(worst, std::abs(std::clamp(fast[i], -20.0f, 20.0f) -
                                                 std::clamp(exact[i], -20.0f, 20.0f)));
    return worst;
}

} // namespace

BOOST_AUTO_TEST_CASE(windows_and_lanes_match_one_exact_pass)
{
    for (const Case& c : kCases) {
        const Cpm cpm(c.params);
        const double noise_var = noise_var_at(c.esn0_db, cpm.sps(), 1);
        const auto bits = random_bits(c.symbols * cpm.m(), 1);
        const auto samples = noisy(cpm.modulate(bits.data(), bits.size()), noise_var);
        const auto likelihood = exact::likelihoods(cpm.trellis(), samples, noise_var);
        std::vector<float> prior(bits.size());
        SplitMix random(2);
        for (size_t i = 0; i < bits.size(); ++i)
            prior[i] = float(bits[i] - 0.5 + random.uniform(-1.7, 1.7));
        const auto plain = exact::demodulate(cpm.trellis(), likelihood, exact::Llrs(bits.size()));
        const auto informed =
            exact::demodulate(cpm.trellis(), likelihood, {prior.begin(), prior.end()});
        on_every_target([&] {
            BOOST_TEST_INFO_SCOPE("m = " << cpm.m() << ", " << cpm.edges() << " edges");
            BOOST_TEST(worst_gap(cpm.demodulate(samples.data(), samples.size(), noise_var), plain) <
                       0.02);
            BOOST_TEST(
                worst_gap(cpm.demodulate(samples.data(), samples.size(), noise_var, prior.data()),
                          informed) < 0.02);
        });
    }
}

BOOST_AUTO_TEST_CASE(rough_likelihoods_lose_no_information_that_a_code_could_use)
{
    for (const Case& c : kCases) {
        if (c.symbols < 700)
            continue;
        const Cpm cpm(c.params);
        const double noise_var = noise_var_at(c.esn0_db, cpm.sps(), 1);
        const auto bits = random_bits(c.symbols * cpm.m(), 1);
        const auto samples = noisy(cpm.modulate(bits.data(), bits.size()), noise_var);
        const auto exact =
            exact::demodulate(cpm.trellis(), exact::likelihoods(cpm.trellis(), samples, noise_var),
                              exact::Llrs(bits.size()));
        on_every_target([&] {
            std::vector<float> llr(bits.size());
            Demodulator(cpm, Demodulator::Likelihoods::rough)
                .demodulate({samples.data(), c.symbols, {1, noise_var}}, nullptr, {llr.data()});
            double divergence = 0;
            for (size_t i = 0; i < llr.size(); ++i)
                for (const double sign : {-1, 1}) {
                    const double inverse = 1 + std::exp(sign * exact[i]);
                    divergence += std::log2((1 + std::exp(sign * llr[i])) / inverse) / inverse;
                }
            BOOST_TEST_INFO_SCOPE("m = " << cpm.m() << ", " << cpm.edges() << " edges");
            BOOST_TEST(divergence / double(llr.size()) < 5e-4); // bit; 0.01 dB is worth 7e-4
        });
    }
}

BOOST_AUTO_TEST_CASE(kept_metrics_and_context_give_the_whole_frames_llrs)
{
    for (const Case& c : kCases) {
        if (c.symbols < 300)
            continue;
        const Cpm cpm(c.params);
        const double noise_var = noise_var_at(c.esn0_db, cpm.sps(), 1);
        const auto bits = random_bits(c.symbols * cpm.m(), 7);
        const auto samples = noisy(cpm.modulate(bits.data(), bits.size()), noise_var);
        const std::vector<float> prior(bits.size(), 0.3f);
        const auto whole =
            exact::demodulate(cpm.trellis(), exact::likelihoods(cpm.trellis(), samples, noise_var),
                              {prior.begin(), prior.end()});
        const size_t lead = 101, trail = 77;
        const std::vector<float> middle(whole.begin() + lead * cpm.m(),
                                        whole.end() - trail * cpm.m());
        on_every_target([&] {
            BOOST_TEST_INFO_SCOPE("m = " << cpm.m() << ", " << cpm.edges() << " edges");
            std::vector<float> llr(middle.size());
            std::vector<Sample> input = samples;
            Demodulator demodulator(cpm);
            demodulator.load({input.data(), c.symbols, {1, noise_var}, {}, lead, trail}, true);
            demodulator.run(nullptr, {llr.data()});
            std::fill(input.begin(), input.end(), Sample()); // the second run must not need them
            demodulator.run(prior.data(), {llr.data()});
            BOOST_TEST(worst_gap(llr, middle) < 0.02);
        });
    }
}

BOOST_AUTO_TEST_CASE(mean_waveform_of_a_clean_signal_is_the_signal)
{
    for (const Case& c : kCases) {
        const Cpm cpm(c.params);
        const auto bits = random_bits(c.symbols * cpm.m(), 3);
        const auto sent = cpm.modulate(bits.data(), bits.size());
        on_every_target([&] {
            std::vector<float> llr(bits.size());
            std::vector<Sample> mean(sent.size());
            Demodulator(cpm).demodulate({sent.data(), c.symbols, {1, 0}}, nullptr,
                                        {llr.data(), mean.data()});
            float worst = 0;
            for (size_t i = 0; i + size_t(cpm.sps()) * c.params.L < sent.size(); ++i)
                worst = std::max(worst, std::abs(mean[i] - sent[i]));
            BOOST_TEST(worst < 0.01);
        });
    }
}

BOOST_AUTO_TEST_CASE(any_input_gives_finite_llrs)
{
    const float odd[] = {0, 1e-42f, -1e-20f, 1, -7e4f, 9e14f, -3e38f, INFINITY, NAN};
    on_every_target([&] {
        SplitMix random(4);
        for (const Case& c : kCases)
            for (double noise_var : {-1.0, 0.0, 1e-300, 1.0, 1e300}) {
                const Cpm cpm(c.params);
                const size_t symbols = std::min<size_t>(c.symbols, cpm.edges() > 4096 ? 2 : 90);
                std::vector<Sample> samples(symbols * cpm.sps());
                std::vector<float> prior(symbols * cpm.m());
                std::generate(samples.begin(), samples.end(),
                              [&] { return Sample(odd[random.below(9)], odd[random.below(9)]); });
                std::generate(prior.begin(), prior.end(), [&] { return odd[random.below(9)]; });
                const auto llr = cpm.demodulate(
                    samples.data(), samples.size(),
                    noise_var < 0 ? std::nullopt : std::optional(noise_var), prior.data());
                BOOST_TEST(
                    std::all_of(llr.begin(), llr.end(), [](float x) { return std::abs(x) < 200; }));
            }
    });
}

BOOST_AUTO_TEST_CASE(noise_starts_with_the_published_threefry_words)
{
    // Random123's known answer for a key and a counter of 0: 6b200159 99ba4efe
    const double uniform = (0x6B200159 * 256.0 + 0xFE + 0.5) * 0x1p-40,
                 turns = int32_t(0x99BA4E00) * 0x1p-32;
    const auto expected = std::polar(std::sqrt(-std::log(uniform)), 2 * kPi * turns);
    on_every_target([&] {
        const auto whole = noisy(std::vector<Sample>(1000), 1, 0);
        BOOST_TEST(std::abs(std::complex<double>(whole[0]) - expected) < 1e-4);
        std::vector<Sample> part(333);
        add_noise(part.data(), part.size(), 1, 0, 501, part.data());
        BOOST_TEST(std::equal(part.begin(), part.end(), whole.begin() + 501));
    });
}

BOOST_AUTO_TEST_CASE(information_follows_its_definition)
{
    const auto bits = random_bits(1003, 5);
    std::vector<float> llr(bits.size());
    double expected = 0;
    SplitMix random(6);
    for (size_t i = 0; i < bits.size(); ++i) {
        llr[i] = float(random.uniform(-12, 12));
        expected += 1 - std::log2(1 + std::exp(bits[i] ? -llr[i] : llr[i]));
    }
    on_every_target([&] {
        BOOST_TEST(std::abs(information_sum(bits.data(), llr.data(), bits.size()) - expected) <
                   0.05);
    });
}

} // namespace gr::pcpm
