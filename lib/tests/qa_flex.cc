// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquire/quiet_spans.h"
#include "burst/flex_header_code.h"
#include "burst/format.h"
#include "burst/transmitter.h"
#include "fec/flex_ldpc.h"
#include "tests/support.h"

namespace gr::pcpm {

/// A hidden column that no check can recover would lose every packet of that size.
BOOST_AUTO_TEST_CASE(a_flex_code_of_any_size_and_rate_comes_back)
{
    SplitMix random(1);
    for (int trial = 0; trial < 500; ++trial) {
        const int k =
            trial < 400 ? 32 + 2 * (trial / 2) : 32 + random.below(trial % 10 ? 2000 : 16353);
        const int rate = trial % 3 ? kMostFlexRate - random.below(24)
                                   : kLeastFlexRate + trial % 2 * random.below(118);
        const FlexLdpc code(k, double(rate) / kFlexRateSteps, 2 + trial % 2);
        BOOST_TEST_INFO_SCOPE("k = " << k << ", rate = " << rate << ", m = " << code.m());
        const auto bits = random_bits(k, trial);
        std::vector<uint8_t> coded(code.n()), decoded(k);
        code.encode(bits.data(), coded.data());
        std::vector<float> llr(code.n());
        std::transform(coded.begin(), coded.end(), llr.begin(),
                       [](uint8_t bit) { return bit ? 9.f : -9.f; });
        const auto decoder = code.make_decoder();
        BOOST_TEST(decoder->decode(llr.data(), 10).converged);
        decoder->read(decoded.data(), nullptr);
        BOOST_TEST((decoded == bits));
    }
}

BOOST_AUTO_TEST_CASE(every_flex_header_fits_its_head_and_gives_runs_that_hold_its_payload)
{
    SplitMix random(2);
    std::vector<CodewordLayout> words;
    const Link links[] = {Link::preset("flex-1.0"), Link::preset("flex-2.0")};
    for (int trial = 0; trial < 4000; ++trial) {
        const Link& link = links[trial % 2];
        const Header sent{3, kLeastFlexRate + random.below(118),
                          random.below(trial % 3 ? 2100 : 65536)};
        const BurstFormat format(link, head_for(link, sent));
        std::array<uint8_t, FlexHeaderCode::kMostBits> bits;
        pack_header(sent, bits.data(), format.head().header_bits);
        const Header read = parse_header(bits.data(), format.head().header_bits).value();
        BOOST_TEST_REQUIRE((read.rate == sent.rate && read.length == sent.length));
        format.payload_codewords(read, words);
        BOOST_TEST_REQUIRE(int(words.size()) * words[0].k >= 8 * (sent.length + 5));
        BOOST_TEST_REQUIRE(words[0].run_length(0) <= format.head().first_run);
        int end = format.header_codeword().end();
        for (const CodewordLayout& word : words) {
            int data = 0;
            for (int run = 0; run < word.runs; data += word.run_length(run++))
                BOOST_TEST_REQUIRE((word.run_length(run) > 0 && word.run_length(run) <= 600));
            BOOST_TEST_REQUIRE((word.first == end && data * link.cpm().m() == word.n));
            end = word.end();
        }
    }
}

BOOST_AUTO_TEST_CASE(a_flex_header_is_certain_when_sent_and_seldom_in_other_data)
{
    constexpr int trials = 1500;
    SplitMix random(3);
    for (const BurstHead& head : heads_of(Link::preset("flex-1.0"))) {
        const FlexHeaderCode code(head.header_bits, head.coded_header_bits);
        const auto decoder = code.make_decoder();
        int right = 0, fooled = 0;
        for (int trial = 0; trial < trials; ++trial) {
            const auto bits = random_bits(code.k(), trial);
            std::vector<uint8_t> coded(code.n()), decoded(code.k());
            code.encode(bits.data(), coded.data());
            const float size = float(random.uniform(0.3, 5));
            const auto is_certain = [&](const std::vector<uint8_t>& heard, float scale) {
                std::vector<float> llr(heard.size());
                for (size_t i = 0; i < llr.size(); ++i)
                    llr[i] = scale * float(2 * heard[i] - 1) * float(random.uniform(0.2, 1.8));
                decoder->load(llr.data(), true);
                return decoder->iterate() == Decoder::Progress::certain;
            };
            fooled += is_certain(random_bits(code.n(), trials + trial), size);
            coded[random.below(code.n())] ^= 1;
            const bool certain = is_certain(coded, 3);
            decoder->read(decoded.data(), nullptr);
            right += certain && decoded == bits;
        }
        BOOST_TEST(right == trials);
        BOOST_TEST(fooled < trials / 32);
    }
}

BOOST_AUTO_TEST_CASE(no_span_is_quiet_where_a_weak_or_a_short_burst_begins)
{
    const Link link = Link::preset("flex-1.0");
    constexpr int sps = 4;
    const std::vector<uint8_t> packet(40, 1);
    for (const auto& [bytes, rate, esn0_db] : {std::tuple(40, 0.25, -3.0), {1, 0.9, 6.0}}) {
        std::vector<Sample> burst;
        BurstTransmitter(link).transmit(packet.data(), bytes, 0, rate, burst);
        for (int trial = 0; trial < 40; ++trial) {
            const int64_t start = 30000 + 53 * trial;
            std::vector<Sample> samples(start + 8000);
            std::copy(burst.begin(), burst.end(), samples.begin() + start);
            samples = noisy(samples, sps * std::pow(10, -esn0_db / 10), trial);
            QuietSpans spans(sps, 0.35 / sps);
            int quiet = 0;
            for (int64_t first = 0; first <= start; first += 300) {
                const bool is_quiet = spans.between({samples.data(), 0, int64_t(samples.size())},
                                                    first, first + 300) == QuietSpans::Quiet::yes;
                quiet += is_quiet;
                BOOST_TEST_REQUIRE(!(is_quiet && first + 300 > start));
            }
            BOOST_TEST(quiet > 25); // of 100; it must first learn the noise
        }
    }
}

} // namespace gr::pcpm
