// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/information.h"
#include "channel/awgn.h"
#include "common/splitmix.h"
#include "cpm/demodulator.h"
#include "cpm/modulator.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/information.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

/// The sum of ln(1 + exp(-llr)) over whole vectors from \p i on.
template <class D>
double surprise_from(D d, size_t& i, const uint8_t* bits, const float* llr, size_t count)
{
    const hn::Rebind<uint8_t, D> bytes;
    const hn::RebindToSigned<D> di;
    const auto one = hn::Set(d, 1.0f);
    double total = 0;
    while (i + hn::Lanes(d) <= count) {
        auto sum = hn::Zero(d);
        for (int run = 0; run < 64 && i + hn::Lanes(d) <= count; ++run, i += hn::Lanes(d)) {
            const auto flip =
                hn::BitCast(d, hn::ShiftLeft<31>(hn::PromoteTo(di, hn::LoadU(bytes, bits + i))));
            const auto wrong = hn::Xor(clamp_llr(d, hn::LoadU(d, llr + i), 60), flip);
            const auto small = exp_of(d, hn::Neg(hn::Abs(wrong)));
            sum = hn::Add(
                sum, hn::Add(hn::Max(wrong, hn::Zero(d)), log_ratio(d, hn::Add(one, small), one)));
        }
        total += hn::GetLane(hn::SumOfLanes(d, sum));
    }
    return total;
}

double surprise(const uint8_t* bits, const float* llr, size_t count)
{
    size_t i = 0;
    const double most = surprise_from(hn::ScalableTag<float>(), i, bits, llr, count);
    return most + surprise_from(hn::CappedTag<float, 1>(), i, bits, llr, count);
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(surprise);

double information_sum(const uint8_t* bits, const float* llr, size_t count)
{
    return double(count) - HWY_DYNAMIC_DISPATCH(surprise)(bits, llr, count) / kLn2;
}

CapacityBatches measure_capacity(const Cpm& cpm, double esn0_db, size_t symbols, uint64_t seed)
{
    constexpr size_t batch = 512;
    Demodulator demodulator(cpm);
    const size_t m = cpm.m(), sps = cpm.sps(), margin = demodulator.overlap();
    const size_t useful = demodulator.natural_length(), length = useful + 2 * margin;
    const SignalLevel level{1, noise_var_at(esn0_db, cpm.sps(), 1)};
    const double gain = demodulator.gain(level);
    const size_t delay = cpm.plain() ? 0 : cpm.trellis().general->delay;

    std::vector<uint8_t> bits(length * m);
    std::vector<Sample> sent(length * sps), received(sent.size());
    std::vector<float> llr(useful * m), evidence(useful);
    SplitMix random(seed);
    CapacityBatches result;
    for (size_t done = 0; done < symbols; done += useful) {
        random.fill_bits(bits.data(), bits.size());
        BitModulator(cpm).modulate(bits.data(), length, sent.data());
        add_noise(sent.data(), sent.size(), level.noise_var, random.next(), 0, received.data());
        demodulator.demodulate({received.data(), length, level, {}, margin, margin}, nullptr,
                               {llr.data(), nullptr, evidence.data()});
        for (size_t first = 0; first < useful; first += batch) {
            double nats = 0; // ln p(y | x) - ln p(y)
            for (size_t n = first; n < first + batch; ++n) {
                float match = 0;
                for (size_t k = (margin + delay + n) * sps; k < (margin + delay + n + 1) * sps; ++k)
                    match +=
                        received[k].real() * sent[k].real() + received[k].imag() * sent[k].imag();
                nats += gain * match - evidence[n];
            }
            result.joint.push_back(nats / kLn2 / batch);
            result.pragmatic.push_back(
                information_sum(&bits[(margin + first) * m], &llr[first * m], batch * m) / batch);
        }
    }
    return result;
}

} // namespace gr::pcpm
#endif
