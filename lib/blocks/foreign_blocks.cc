// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>
#include <gnuradio/pcpm/foreign_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/receiver_block.h"
#include "cpm/modulator.h"
#include "stream/sync_word_receiver.h"
#include "stream/telemetry_receiver.h"

namespace gr::pcpm {
namespace {

class CpmTx : public cpm_tx, public BufferedBlock<uint8_t, Sample>
{
public:
    CpmTx(const Cpm& cpm, bool randomized)
        : block("cpm_tx", one_stream<uint8_t>(), one_stream<Sample>()),
          BufferedBlock(cpm.m(), cpm.sps()), d_cpm(cpm), d_randomized(randomized), d_modulator(cpm)
    {
    }

private:
    void restart() override
    {
        d_modulator.renew();
        d_randomizer = {};
        d_bits.clear();
    }
    void process(const uint8_t* in, size_t count, std::vector<Sample>& out) override
    {
        require_bits(in, count, consumed());
        for (size_t i = 0; i < count; ++i)
            d_bits.push_back(d_randomized ? d_randomizer.randomize(in[i]) : in[i]);
        const size_t symbols = d_bits.size() / d_cpm.m();
        out.resize(out.size() + symbols * d_cpm.sps());
        d_modulator->modulate(d_bits.data(), symbols,
                              out.data() + out.size() - symbols * d_cpm.sps());
        d_bits.erase(d_bits.begin(), d_bits.begin() + int64_t(symbols) * d_cpm.m());
    }
    void finish(std::vector<Sample>& out) override
    {
        const size_t missing = wrap(-int64_t(d_bits.size()), d_cpm.m());
        if (missing > 0)
            report_missing(missing, "zeros complete it");
        const std::vector<uint8_t> zeros(consumed() ? missing + size_t(d_cpm.params().L) * d_cpm.m()
                                                    : 0);
        process(zeros.data(), zeros.size(), out);
    }

    const Cpm d_cpm;
    const bool d_randomized;
    Renewable<BitModulator> d_modulator;
    IrigRandomizer d_randomizer;
    std::vector<uint8_t> d_bits;
};

class TelemetryFramer : public telemetry_framer, public FrameBlock<uint8_t, uint8_t>
{
public:
    explicit TelemetryFramer(const TelemetryFormat& format)
        : block("telemetry_framer", one_stream<uint8_t>(), one_stream<uint8_t>()),
          FrameBlock(format.k(), format.length()), d_format(format)
    {
    }

private:
    void convert(const uint8_t* in, size_t frames, uint8_t* out) override
    {
        for (size_t i = 0; i < frames; ++i)
            d_format.encode(in + i * d_format.k(), out + i * d_format.length());
    }
    const TelemetryFormat d_format;
};

class TelemetryRx : public telemetry_rx, public ReceiverOf<TelemetryReceiver>
{
public:
    TelemetryRx(const Cpm& cpm, const Framing& framing, double samp_rate,
                const BitReceiverOptions& options)
        : block("telemetry_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          ReceiverOf(cpm.sps(), samp_rate, {pmt::mp("pdus")}, cpm, framing, options,
                     [this](const TelemetryFrame& frame) { report(frame); })
    {
    }
    uint64_t frames() const override { return d_frames; }
    uint64_t failures() const override { return d_failures; }

private:
    void restart() override
    {
        ReceiverOf::restart();
        d_frames = d_failures = 0;
    }

    void report(const TelemetryFrame& frame)
    {
        ++(frame.intact ? d_frames : d_failures);
        if (!frame.intact)
            return;
        if (frame.randomizer_assumed && d_frames == 1)
            d_logger->warn("{:s}; set Randomizer", kRandomizerAssumed);
        const pmt::pmt_t meta = with_fields(describe(frame.sample, frame.frequency, frame.esn0_db),
                                            {{"sync_errors", pmt::from_long(frame.sync_errors)},
                                             {"code_rate", pmt::from_double(frame.code_rate)},
                                             {"iterations", pmt::from_long(frame.iterations)}});
        message_port_pub(pmt::mp("pdus"),
                         pmt::cons(meta, pmt::init_u8vector(frame.bytes.size(), frame.bytes)));
    }

    std::atomic<uint64_t> d_frames{0}, d_failures{0};
};

class SyncWordRx : public sync_word_rx, public ReceiverOf<SyncWordReceiver>
{
public:
    SyncWordRx(const Cpm& cpm, double samp_rate, const SyncWordOptions& options)
        : block("sync_word_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          ReceiverOf(cpm.sps(), samp_rate, {pmt::mp("bits"), pmt::mp("llrs")}, cpm, options,
                     [this](const SyncWordFrame& frame) { report(frame); })
    {
    }

private:
    void report(const SyncWordFrame& frame)
    {
        const pmt::pmt_t meta = with_fields(describe(frame.sample, frame.frequency, frame.esn0_db),
                                            {{"h", pmt::from_double(frame.index)},
                                             {"sync_errors", pmt::from_long(frame.sync_errors)},
                                             {"truncated", pmt::from_bool(frame.truncated)}});
        std::vector<uint8_t> bits(frame.llr.size());
        std::transform(frame.llr.begin(), frame.llr.end(), bits.begin(),
                       [](float llr) { return llr > 0; });
        message_port_pub(pmt::mp("bits"), pmt::cons(meta, pmt::init_u8vector(bits.size(), bits)));
        message_port_pub(pmt::mp("llrs"),
                         pmt::cons(meta, pmt::init_f32vector(frame.llr.size(), frame.llr)));
    }
};

} // namespace

cpm_tx::sptr cpm_tx::make(const Cpm& cpm, bool randomized)
{
    return gnuradio::make_block_sptr<CpmTx>(cpm, randomized);
}

telemetry_framer::sptr telemetry_framer::make(const Framing& framing)
{
    require(framing.code || framing.bits != 0,
            "a frame needs a code, or for CCSDS a length in bits");
    return gnuradio::make_block_sptr<TelemetryFramer>(formats_of(framing).front());
}

telemetry_rx::sptr telemetry_rx::make(const Cpm& cpm, const Framing& framing, double samp_rate,
                                      double max_offset, bool equalise)
{
    return gnuradio::make_block_sptr<TelemetryRx>(
        cpm, framing, samp_rate, BitReceiverOptions{max_offset, false, false, equalise});
}

sync_word_rx::sptr sync_word_rx::make(const Cpm& cpm, const std::vector<uint8_t>& sync, int bits,
                                      int before, bool inverted, double samp_rate,
                                      double max_offset)
{
    return gnuradio::make_block_sptr<SyncWordRx>(
        cpm, samp_rate, SyncWordOptions{sync, bits, before, {max_offset, inverted}});
}

} // namespace gr::pcpm
