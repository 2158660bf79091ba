// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_receiver.h"
#include "burst/transmitter.h"
#include "estimate/cycle_slip_corrector.h"
#include "estimate/phase_walk.h"
#include "stream/sync_word_receiver.h"
#include "tests/support.h"

#include <boost/test/data/test_case.hpp>

namespace gr::pcpm {
namespace {

Link short_link() { return {Link::preset("p-rc-1.0").cpm(), std::make_shared<Sccc>(1024, 0.625)}; }

std::vector<uint8_t> random_bytes(SplitMix& random, int count)
{
    std::vector<uint8_t> bytes(count);
    std::generate(bytes.begin(), bytes.end(), [&random] { return uint8_t(random.next()); });
    return bytes;
}

std::vector<Burst> receive(const Link& link, const std::vector<Sample>& samples, int threads,
                           int largest_cut)
{
    std::vector<Burst> found;
    BurstReceiver receiver(link, {0.06, threads},
                           [&found](const Burst& burst) { found.push_back(burst); });
    SplitMix random(largest_cut);
    for (size_t done = 0, cut = 0; done < samples.size(); done += cut)
        receiver.push(&samples[done],
                      cut = std::min<size_t>(1 + random.below(largest_cut), samples.size() - done));
    receiver.finish();
    return found;
}

} // namespace

BOOST_AUTO_TEST_CASE(headers_come_back_and_damaged_ones_do_not)
{
    SplitMix random(1);
    for (int trial = 0; trial < 20000; ++trial) {
        const Header sent{random.below(16), random.below(4096), random.below(65536),
                          random.below(65536)};
        std::array<uint8_t, 64> bits;
        pack_header(sent, bits.data(), 64);
        const Header read = parse_header(bits.data(), 64).value();
        BOOST_TEST_REQUIRE((std::tie(read.version, read.rate, read.length, read.sequence) ==
                            std::tie(sent.version, sent.rate, sent.length, sent.sequence)));
        for (int flips = trial % 2 ? 1 : 3; flips > 0; --flips) // this CRC catches any odd number
            bits[random.below(64)] ^= 1;
        BOOST_TEST_REQUIRE(!parse_header(bits.data(), 64));
    }
}

BOOST_AUTO_TEST_CASE(every_accepted_header_gives_blocks_that_hold_its_payload)
{
    SplitMix random(2);
    std::vector<CodewordLayout> words;
    for (const Link& link : {short_link(), Link::preset("sc-rec-1.5"), Link::preset("best-2.0")}) {
        const BurstFormat format(link);
        for (int trial = 0; trial < 3000; ++trial) {
            const Header header{1 + trial % 50 / 49, trial % 9 ? random.below(4096) : 0,
                                random.below(trial % 3 ? 2000 : 65536), 0};
            if (!format.understands(header))
                continue;
            format.payload_codewords(header, words);
            int bits = 0, end = format.header_codeword().end();
            for (const CodewordLayout& word : words) {
                BOOST_TEST_REQUIRE(
                    (word.first == end && word.k >= 64 && word.n > word.k && word.n <= 3 * word.k));
                bits += word.k;
                end = word.end();
            }
            BOOST_TEST_REQUIRE(bits >= 8 * (header.length + 4));
        }
    }
}

BOOST_DATA_TEST_CASE(a_damaged_stream_gives_its_whole_bursts_however_it_is_cut,
                     boost::unit_test::data::xrange(2), flex)
{
    const Link link = flex ? Link::preset("flex-1.0") : short_link();
    BurstTransmitter transmitter(link);
    SplitMix random(3);
    const float odd[] = {0, 1e-40f, 1, 9e14f, -3e38f, INFINITY, NAN};
    std::vector<Sample> samples, burst;
    std::vector<std::vector<uint8_t>> packets;
    std::vector<bool> whole;
    for (int i = 0; i < 18; ++i) {
        packets.push_back(random_bytes(random, random.below(400)));
        burst.clear();
        transmitter.transmit(packets.back().data(), packets.back().size(), i,
                             random.uniform(0.34, 0.9), burst);
        burst = noisy(burst, 0.2, i);
        whole.push_back(random.below(3) > 0);
        if (!whole.back())
            burst.resize(random.below(int(burst.size())));
        for (int junk = whole.back() || i % 2 ? 0 : 500; junk > 0; --junk)
            burst.emplace_back(odd[random.below(7)], odd[random.below(7)]);
        if (!whole.back() && i % 2 == 0)
            burst.resize(burst.size() + 1100); // the FFT block that holds 9e14 is blind
        samples.insert(samples.end(), burst.begin(), burst.end());
    }

    const std::vector<Burst> expected = receive(link, samples, 1, 1 << 20);
    for (const Burst& found : expected)
        if (found.fate == Burst::Fate::packet) {
            BOOST_TEST((found.bytes == packets.at(*found.header.sequence)));
            whole[*found.header.sequence] = false;
        }
    BOOST_TEST(std::count(whole.begin(), whole.end(), true) == 0);
    for (const auto& [threads, cut] : {std::pair(1, 3), {1, 5000}, {2, 700}, {3, 1 << 20}}) {
        const std::vector<Burst> found = receive(link, samples, threads, cut);
        BOOST_TEST(std::equal(found.begin(), found.end(), expected.begin(), expected.end(),
                              [](const Burst& a, const Burst& b) {
                                  return a.fate == b.fate && a.sample == b.sample &&
                                         a.bytes == b.bytes;
                              }));
    }
}

BOOST_AUTO_TEST_CASE(the_symbols_that_a_slip_leaves_wrong_are_the_doubted_ones)
{
    // A tracker's phase slips by a quarter turn at a random place, hidden in a strong walk.
    constexpr size_t symbols = 600;
    SplitMix random(6);
    CycleSlipCorrector chain(4);
    double wrong = 0, doubted = 0;
    for (int trial = 0; trial < 200; ++trial) {
        const auto steps = noisy(std::vector<Sample>(symbols), 2 * std::pow(4.0 / 360, 2), trial);
        const double slip = random.uniform(50, symbols - 50);
        std::vector<double> truth(symbols), tracked(symbols);
        for (size_t n = 1; n < symbols; ++n) {
            truth[n] = truth[n - 1] + steps[n].real();
            tracked[n] = truth[n] - std::clamp((double(n) - slip) / 16, 0.0, 1.0) / 4;
        }
        chain.rate(tracked, 0.8f);
        chain.correct(0, symbols, 0, 1, tracked);
        for (size_t n = 0; n < symbols; ++n)
            if (std::abs(tracked[n] - truth[n]) > 0.2) {
                ++wrong;
                doubted += chain.slip_probability()[n] > 0.05;
            }
    }
    BOOST_TEST(wrong > 1000);
    BOOST_TEST(doubted > 0.9 * wrong);
}

BOOST_AUTO_TEST_CASE(each_symbol_is_weighted_by_its_gain_over_its_noise)
{
    const SymbolLevel levels[] = {{{0, 2}, 1}, {0.5f, 0.25}, {1, 100}};
    ChannelEstimate channel(4, {});
    channel.sync.reset(0, {});
    channel.levels.assign(10, levels, 3);
    const std::vector<Sample> ones(200, 1);
    Sample out[12];
    align({ones.data(), 0, 200}, channel, 10, 3, out);
    for (int k = 0; k < 12; ++k) { // the metric y conj(g) / N, whatever noise it is told of
        const SymbolLevel& own = levels[k / 4];
        BOOST_TEST(std::abs(out[k] / float(channel.noise_var()) -
                            std::conj(own.gain) / float(own.noise_var)) < 1e-3);
    }
}

BOOST_AUTO_TEST_CASE(a_phase_walk_is_measured_under_noise)
{
    constexpr size_t count = 8000;
    for (const double degrees : {1.0, 4.0, 20.0}) {
        const double walk = degrees * kPi / 180;
        std::vector<Sample> values = noisy(std::vector<Sample>(count), 2 * walk * walk, 1);
        float phase = 0;
        for (Sample& value : values)
            value = std::polar(1.0f, phase += value.real());
        values = noisy(values, 0.04, 2);
        const PhaseWalk found = PhaseWalkEstimator().estimate(values.data(), count, 0.02);
        BOOST_TEST(std::abs(std::sqrt(found.variance) / walk - 1) <
                   0.2); // 3 deviations of 125 steps
    }
}

BOOST_AUTO_TEST_CASE(an_exception_in_any_thread_reaches_the_caller)
{
    const Link link = short_link();
    BurstTransmitter transmitter(link);
    std::vector<Sample> samples;
    for (uint8_t i = 0; i < 40; ++i)
        transmitter.transmit(&i, 1, i, std::nullopt, samples);
    for (int threads : {1, 3}) {
        std::atomic<int> reports = 0;
        BurstReceiver receiver(link, {0.06, threads}, [&reports](const Burst&) {
            if (++reports == 7)
                throw std::runtime_error("the handler broke");
        });
        const auto receive_all = [&] {
            receiver.push(samples.data(), samples.size());
            receiver.finish();
        };
        BOOST_CHECK_THROW(receive_all(), std::runtime_error);
        reports = 100;
        receiver.finish(); // the rest of the stream that the exception broke off
        reports = 100;
        receive_all();
        BOOST_TEST(reports == 140);
    }
}

BOOST_AUTO_TEST_CASE(receivers_work_on_every_target)
{
    const Link link = short_link();
    SplitMix random(4);
    const auto packet = random_bytes(random, 200);
    std::vector<Sample> samples(777);
    BurstTransmitter(link).transmit(packet.data(), packet.size(), 0, std::nullopt, samples);
    const Cpm gmsk({1, 1, 2, 3, "gaussian", "natural", 4, 0.5});
    const auto bits = random_bits(400, 5);
    on_every_target([&] {
        const std::vector<Burst> found = receive(link, noisy(samples, link.noise_var(5)), 1, 9999);
        BOOST_TEST((found.size() == 1 && found[0].bytes == packet));

        std::vector<uint8_t> heard;
        SyncWordReceiver receiver(
            gmsk, {{&bits[100], &bits[140]}, 200, 50, {}}, [&heard](const SyncWordFrame& frame) {
                std::transform(frame.llr.begin(), frame.llr.end(), std::back_inserter(heard),
                               [](float llr) { return llr > 0; });
            });
        const auto signal = noisy(gmsk.modulate(bits.data(), bits.size()), 0.2);
        receiver.push(signal.data(), signal.size());
        receiver.finish();
        std::vector<uint8_t> expected(&bits[50], &bits[340]);
        expected.erase(expected.begin() + 50, expected.begin() + 90);
        BOOST_TEST((heard == expected));
    });
}

} // namespace gr::pcpm
