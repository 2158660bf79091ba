// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/header_code.h"
#include "fec/ldpc_kernel.h"
#include "tests/exact_bcjr.h"
#include "tests/support.h"

#include <set>

namespace gr::pcpm {
namespace {

/// BPSK over AWGN: the LLRs have this mean and twice it as their variance.
std::vector<float> channel_llrs(const Code& code, const std::vector<uint8_t>& bits, double mean,
                                uint64_t seed)
{
    std::vector<uint8_t> coded(code.n());
    code.encode(bits.data(), coded.data());
    const auto noise = noisy(std::vector<Sample>(coded.size()), 4 * mean, seed);
    std::vector<float> llr(coded.size());
    for (size_t i = 0; i < llr.size(); ++i)
        llr[i] = float(coded[i] ? mean : -mean) + noise[i].real();
    return llr;
}

LdpcChecks random_checks(int n, int rows, int most_in_row, SplitMix& random)
{
    LdpcChecks matrix{n};
    for (int row = 0; row < rows; ++row) {
        const std::vector<int> order = random.permutation(n);
        const int weight = std::min(n, row ? random.below(most_in_row + 1) : 1);
        matrix.checks.emplace_back(order.begin(), order.begin() + weight);
    }
    return matrix;
}

std::vector<Code::sptr> some_codes()
{
    return {std::make_shared<Sccc>(64, 1.0 / 3),     std::make_shared<Sccc>(1001, 0.5),
            std::make_shared<Sccc>(3000, 0.8),       std::make_shared<ConvCode>(777, 0.5),
            std::make_shared<HeaderCode>(),          Link::preset("best-1.0").code(),
            std::make_shared<Ar4ja>(1024, 0.5),      std::make_shared<FlexLdpc>(100, 0.3),
            std::make_shared<FlexLdpc>(1001, 0.5, 3)};
}

} // namespace

BOOST_AUTO_TEST_CASE(every_target_decodes_to_the_same_soft_values)
{
    for (const Code::sptr& code : some_codes()) {
        const auto bits = random_bits(code->k(), 1);
        const auto llr = channel_llrs(*code, bits, 17 * code->rate(), 2);
        std::vector<float> first;
        on_every_target([&] {
            const auto decoder = code->make_decoder();
            std::vector<uint8_t> decoded(code->k());
            std::vector<float> soft(code->k() + code->n());
            decoder->decode(llr.data(), 10);
            decoder->read(decoded.data(), soft.data());
            decoder->extrinsic(&soft[code->k()]);
            BOOST_TEST((decoded == bits));
            if (first.empty())
                first = soft;

            BOOST_TEST((soft == first));
        });
    }
}

BOOST_AUTO_TEST_CASE(random_matrices_give_words_that_meet_their_checks)
{
    SplitMix random(8);
    for (int trial = 0; trial < 60; ++trial) {
        const int n = 3 + random.below(300);
        const LdpcChecks matrix = random_checks(n, 1 + random.below(n - 1), 3 + trial / 4, random);
        const Ldpc code(matrix);
        const auto bits = random_bits(code.k(), trial);
        std::vector<uint8_t> word(n), decoded(code.k());
        code.encode(bits.data(), word.data());
        for (const std::vector<int>& check : matrix.checks)
            BOOST_TEST(
                std::count_if(check.begin(), check.end(), [&](int i) { return word[i]; }) % 2 == 0);
        auto llr = channel_llrs(code, bits, 40, trial);
        llr[matrix.checks[0][0]] = 3; // that check says 0
        on_every_target([&] {
            const auto decoder = code.make_decoder();
            BOOST_TEST(decoder->decode(llr.data(), 20).converged);
            decoder->read(decoded.data(), nullptr);
            BOOST_TEST((decoded == bits));
        });
    }
}

BOOST_AUTO_TEST_CASE(own_polynomials_decode_through_any_values)
{
    for (const ConvPolynomials& own :
         {ConvPolynomials{{0171, 0133, 0165, 0117}, {}, 0.25}, ConvPolynomials{{3, 2}, 3, 0.5},
          ConvPolynomials{{015, 017}, {}, 0.79}}) {
        const ConvCode code(100, own);
        const auto bits = random_bits(code.k(), 3);
        auto llr = channel_llrs(code, bits, 1e6, 4);
        llr[5] = NAN;
        const auto decoder = code.make_decoder();
        std::vector<uint8_t> decoded(code.k());
        decoder->decode(llr.data(), 2);
        decoder->read(decoded.data(), nullptr);
        BOOST_TEST((decoded == bits));
        for (size_t i = 0; i < llr.size(); ++i) // sure, and no code word
            llr[i] = i * i % 5 < 2 ? INFINITY : -INFINITY;
        decoder->decode(llr.data(), 2);
        decoder->extrinsic(llr.data());
        BOOST_TEST(std::all_of(llr.begin(), llr.end(), [](float x) { return std::isfinite(x); }));
    }
}

BOOST_AUTO_TEST_CASE(a_word_that_settles_on_weak_bits_waits_for_the_demodulator)
{
    const Code::sptr code = Link::preset("best-3.0").code();
    const auto decoder = code->make_decoder();
    const std::vector<float> strong(code->n(), -8), weak(code->n(), -2);
    decoder->load(strong.data(), true);
    BOOST_TEST((decoder->iterate() == Decoder::Progress::certain));
    decoder->load(weak.data(), true);
    BOOST_TEST((decoder->iterate() == Decoder::Progress::consistent));
    decoder->load(weak.data(), false);
    BOOST_TEST((decoder->iterate() == Decoder::Progress::certain));
}

BOOST_AUTO_TEST_CASE(any_size_and_rate_sends_each_bit_once_and_comes_back)
{
    SplitMix random(3);
    for (int trial = 0; trial < 60; ++trial) {
        const int k = 64 + random.below(trial % 4 ? 200 : 3000);
        const double share = trial < 8 ? trial / 4 : random.uniform(0, 1);
        const Sccc sccc(k, 1.0 / 3 + share * (0.95 - 1.0 / 3));
        const ConvCode conv(k, 0.5 + share * 0.45);
        for (const auto& [code, sent] :
             {std::pair<const Code*, std::vector<int>>(&sccc, sccc.layout().sent),
              {&conv, conv.layout().sent}}) {
            BOOST_TEST_INFO_SCOPE("k = " << k << ", n = " << code->n());
            BOOST_TEST(int(std::set(sent.begin(), sent.end()).size()) == code->n());
            const auto bits = random_bits(k, trial);
            std::vector<uint8_t> decoded(k);
            const auto decoder = code->make_decoder();
            BOOST_TEST(decoder->decode(channel_llrs(*code, bits, 1e4, trial).data(), 10).converged);
            decoder->read(decoded.data(), nullptr);
            BOOST_TEST((decoded == bits));
        }
    }
}

BOOST_AUTO_TEST_CASE(the_fast_sccc_is_within_a_tenth_of_a_db_of_exact_bcjr)
{
    // On the waterfall 0.1 dB changes the error count by half, far more than the two differ by
    // chance.
    const Link link(Link::preset("p-rc-1.0").cpm(), std::make_shared<Sccc>(4000, 0.625));
    const int exact_errors = exact::frame_errors(link, 2.4, 1, 60);
    BOOST_TEST(exact_errors > 10);
    BOOST_TEST(simulate_frames(link, 2.5, 1, 0, 60, {}).frame_errors <= exact_errors);
}

BOOST_AUTO_TEST_CASE(three_iterations_are_not_spent_on_cheaper_ones)
{
    // Sums leave about 4% of these frames wrong, and maxima 20%.
    DecodeOptions options;
    options.iterations = 3;
    BOOST_TEST(simulate_frames(Link::preset("p-rc-1.0"), 3.7, 1, 0, 200, options).frame_errors <
               22);
}

BOOST_AUTO_TEST_CASE(eight_bits_decode_an_easy_word_at_any_scale_and_on_every_target)
{
    // Saturated values drive the metrics to their bounds, where a wrap would spoil thousands of
    // bits.
    for (const double rate : {1.0 / 3, 0.625, 0.9}) {
        const Sccc code(6001, rate);
        const auto bits = random_bits(code.k(), 4);
        for (const float scale : {1.0f, 3.0f, 1e6f}) {
            auto llr = channel_llrs(code, bits, rate < 0.8 ? 12 * rate : 20, 5);
            for (float& value : llr)
                value *= scale;
            on_every_target([&] {
                BOOST_TEST_INFO_SCOPE("rate " << rate << ", scale " << scale);
                const auto decoder = code.make_decoder();
                decoder->load(llr.data(), true);
                for (int i = 0; i < 30; ++i)
                    decoder->iterate();
                std::vector<uint8_t> decoded(code.k());
                decoder->read(decoded.data(), nullptr);
                BOOST_TEST((decoded == bits));
            });
        }
    }
}

BOOST_AUTO_TEST_CASE(a_word_begun_with_8_bits_goes_on_from_new_llrs)
{
    const Sccc code(9840, 0.5);
    const auto decoder = code.make_decoder();
    int failures = 0;
    for (int frame = 0; frame < 10; ++frame) {
        const auto bits = random_bits(code.k(), frame);
        auto llr = channel_llrs(code, bits, 2 * std::pow(10, 0.16), frame), inflated = llr;
        for (float& value : inflated)
            value *= 3;
        decoder->load(inflated.data(), true);
        for (int i = 0; i < 2; ++i)
            decoder->iterate();
        decoder->load(llr.data(), false);
        for (int i = 0; i < 30; ++i)
            decoder->iterate();
        std::vector<uint8_t> decoded(code.k());
        decoder->read(decoded.data(), nullptr);
        failures += decoded != bits;
    }
    BOOST_TEST(failures == 0);
}

// What design files can hold reaches these constructors unchecked.
BOOST_AUTO_TEST_CASE(a_check_answers_its_two_weakest_bits_as_the_tanh_rule_does)
{
    constexpr int z = 40, stride = ldpc_padded(z);
    for (const int degree : {2, 3, 4, 7, 19})
        on_every_target([&] {
            SplitMix random(degree);
            AlignedVector<int16_t> totals(2 * degree * stride), messages(degree * stride),
                scratch((degree + 5) * stride);
            std::vector<int> at;
            for (int e = 0; e < degree; ++e) {
                at.push_back(2 * e * stride);
                std::generate_n(&totals[at[e]], z,
                                [&] { return int16_t(random.uniform(-250, 250)); });
            }
            const AlignedVector<int16_t> given = totals;
            const size_t unsettled = update_layer(
                {z, degree, at.data(), at.data(), totals.data(), messages.data(), scratch.data()});
            size_t failing = 0;
            for (int i = 0; i < z; ++i) {
                bool odd = false;
                for (int e = 0; e < degree; ++e) {
                    const int own = given[at[e] + i];
                    double product = 1;
                    int weaker = 0;
                    for (int other = 0; other < degree; ++other) {
                        product *= other == e
                                       ? 1
                                       : std::tanh(given[at[other] + i] / 2.0 / kLdpcUnitsPerNat);
                        weaker += std::abs(given[at[other] + i]) < std::abs(own);
                    }
                    // The others' answers have their own bit in them too.
                    product *= weaker < 2 ? 1 : std::tanh(std::abs(own) / 2.0 / kLdpcUnitsPerNat);
                    const int answer = totals[at[e] + i] - own;
                    BOOST_TEST(
                        std::abs(double(answer) / kLdpcUnitsPerNat - 2 * std::atanh(product)) <
                        0.06 * std::sqrt(degree)); // box_plus errs by 0.05
                    odd ^= own < 0;
                }
                failing += odd;
            }
            BOOST_TEST(unsettled == failing);
        });
}

BOOST_AUTO_TEST_CASE(random_parameters_work_or_are_refused)
{
    SplitMix random(5);
    const auto any = [&random](int usual) {
        const int extremes[] = {INT32_MIN, -1, 0, 65536, INT32_MAX};
        return random.below(12) ? 1 + random.below(usual) : extremes[random.below(5)];
    };
    int built = 0, refused = 0;
    for (int trial = 0; trial < 600; ++trial)
        try {
            if (trial % 2) {
                const Cpm cpm({any(3), any(5), any(9), any(2), "rc",
                               trial % 4 == 1 ? "gray" : "optimized", 1 + any(6) % 99});
                const auto bits = random_bits(12, trial);
                const auto samples = cpm.modulate(bits.data(), bits.size());
                BOOST_TEST(cpm.demodulate(samples.data(), samples.size(), 1.0).size() ==
                           bits.size());
            } else {
                LdpcMatrix matrix{random.below(8) ? 32 : any(99), random.below(8) ? 8 : any(9), {}};
                for (int column = 0; column < 3; ++column)
                    matrix.columns.push_back({{any(7), any(31)}, {any(7), any(31)}});
                const Ldpc code(matrix);
                BOOST_TEST(
                    code.make_decoder()
                        ->decode(channel_llrs(code, random_bits(code.k(), trial), 99, 1).data(), 9)
                        .converged);
            }
            ++built;
        } catch (const std::invalid_argument&) {
            ++refused;
        }
    BOOST_TEST(built > 100);
    BOOST_TEST(refused > 100);
}

} // namespace gr::pcpm
