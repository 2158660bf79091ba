// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/stream_receiver.h"
#include "stream/telemetry_receiver.h"
#include "tests/support.h"

namespace gr::pcpm {
namespace {

/// Junk of several kinds, silence, and then the signal.
std::vector<Sample> behind_junk(const std::vector<Sample>& signal)
{
    const float odd[] = {0, 1e-40f, 1, 9e14f, -3e38f, INFINITY, NAN};
    SplitMix random(1);
    std::vector<Sample> samples;
    for (int i = 0; i < 3000; ++i)
        samples.emplace_back(odd[random.below(7)], odd[random.below(7)]);
    for (const float level : {9e14f, 1e-30f, 1.0f})
        for (int i = 0; i < 2500; ++i)
            samples.push_back(level * (i < 1200 ? signal[i] : 1.0f));
    samples.resize(samples.size() + 6000);
    const std::vector<Sample> heard = noisy(signal, 0.05);
    samples.insert(samples.end(), heard.begin(), heard.end());
    return samples;
}

} // namespace

BOOST_AUTO_TEST_CASE(every_demodulator_outlives_junk)
{
    const Cpm wide({1, 3, 1, 3, "gaussian", "natural", 8, 0.5}), soqpsk = Cpm::preset("soqpsk-tg");
    const std::pair<Cpm, BitReceiverOptions> cases[] = {
        {Cpm::preset("pcm-fm"), {}},          {wide, {}},
        {Cpm::preset("artm-cpm"), {}},        {soqpsk, {}},
        {soqpsk, {0.25, false, false, true}}, {Cpm::preset("pcm-fm"), {0.25, false, true}}};
    for (const auto& [cpm, options] : cases) {
        const auto bits = random_bits(10000, 2);
        std::vector<Sample> sent = cpm.modulate(bits.data(), bits.size());
        for (size_t i = 0; options.audio && i + 1 < sent.size(); ++i)
            sent[i] = 3 * std::arg(sent[i + 1] * std::conj(sent[i]));
        const std::vector<Sample> samples = behind_junk(sent);
        const auto check = [&, &cpm = cpm, &options = options] {
            std::vector<float> llr;
            StreamReceiver receiver(
                cpm, options, false, [&llr, m = cpm.m()](const SoftBits& piece) {
                    llr.insert(llr.end(), piece.llr, piece.llr + piece.symbols * m);
                });
            receiver.push(samples.data(), samples.size());
            receiver.finish();
            BOOST_TEST(
                std::all_of(llr.begin(), llr.end(), [](float x) { return std::isfinite(x); }));
            BOOST_TEST(
                (std::search(llr.begin(), llr.end(), bits.end() - 1100, bits.end() - 100,
                             [](float x, uint8_t bit) { return (x > 0) == bit; }) != llr.end()));
        };
        // The others run the general kernel, which takes minutes on narrow targets under ASan.
        cpm.plain() ? on_every_target(check) : check();
    }
}

BOOST_AUTO_TEST_CASE(telemetry_decodes_on_every_target)
{
    const Cpm cpm = Cpm::preset("soqpsk-tg", 4, false);
    const Framing framing{"irig", std::make_shared<Ar4ja>(1024, 0.8)};
    const TelemetryFormat format = formats_of(framing).front();
    std::vector<uint8_t> framed = random_bits(3 * format.length() + 400, 3);
    for (int frame = 0; frame < 3; ++frame)
        format.encode(random_bits(1024, frame).data(), &framed[300 + frame * format.length()]);
    const std::vector<Sample> samples = noisy(cpm.modulate(framed.data(), framed.size()), 1.6);
    on_every_target([&] {
        int intact = 0;
        TelemetryReceiver receiver(
            cpm, framing, {}, [&intact](const TelemetryFrame& frame) { intact += frame.intact; });
        receiver.push(samples.data(), samples.size());
        receiver.finish();
        BOOST_TEST(intact == 3);
    });
}

} // namespace gr::pcpm
