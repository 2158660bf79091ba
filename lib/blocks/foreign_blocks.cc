// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/foreign_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/receiver_block.h"
#include "cpm/modulator.h"
#include "stream/telemetry_receiver.h"

namespace gr::pcpm {
namespace {

class CpmTx : public cpm_tx, public BufferedBlock<uint8_t, Sample>
{
public:
    CpmTx(const Cpm& cpm, bool randomized)
        : block("cpm_tx", one_stream<uint8_t>(), one_stream<Sample>()),
          BufferedBlock(cpm.m(), cpm.sps()), d_cpm(cpm), d_randomized(randomized),
          d_cpe(d_cpm.trellis()), d_modulator(d_cpm.trellis())
    {
    }

private:
    void restart() override
    {
        d_cpe.reset();
        d_modulator = Modulator(d_cpm.trellis());
        d_randomizer = {};
        d_bits.clear();
    }
    void process(const uint8_t* in, size_t count, std::vector<Sample>& out) override
    {
        require_bits(in, count, consumed());
        for (size_t i = 0; i < count; ++i)
            d_bits.push_back(d_randomized ? d_randomizer.randomize(in[i]) : in[i]);
        const size_t symbols = d_bits.size() / d_cpm.m();
        d_cpe.encode(d_bits.data(), symbols, grown(d_symbols, symbols));
        d_bits.erase(d_bits.begin(), d_bits.begin() + int64_t(symbols) * d_cpm.m());
        out.resize(out.size() + symbols * d_cpm.sps());
        d_modulator.modulate(d_symbols.data(), symbols,
                             out.data() + out.size() - symbols * d_cpm.sps());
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
    Cpe d_cpe;
    Modulator d_modulator;
    IrigRandomizer d_randomizer;
    std::vector<uint8_t> d_bits, d_symbols;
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
    void check(const uint8_t* in, size_t count) const override
    {
        require_bits(in, count, consumed());
    }
    void convert(const uint8_t* in, size_t frames, uint8_t* out) override
    {
        for (size_t i = 0; i < frames; ++i)
            d_format.encode(in + i * d_format.k(), out + i * d_format.length());
    }
    const TelemetryFormat d_format;
};

class TelemetryRx : public telemetry_rx, public ReceiverBlock
{
public:
    TelemetryRx(const Cpm& cpm, const Framing& framing, double samp_rate,
                const BitReceiverOptions& options)
        : block("telemetry_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          ReceiverBlock(cpm.sps(), samp_rate, {pmt::mp("pdus")}),
          d_receiver(cpm, framing, options, [this](const TelemetryFrame& frame) { report(frame); })
    {
    }
    uint64_t frames() const override { return d_frames; }
    uint64_t failures() const override { return d_failures; }

private:
    void restart() override
    {
        d_receiver.reset();
        d_frames = d_failures = 0;
    }
    int64_t push(const Sample* samples, size_t count) override
    {
        d_receiver.push(samples, count);
        return d_receiver.oldest_sample();
    }
    void finish() override { d_receiver.finish(); }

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

    TelemetryReceiver d_receiver;
    std::atomic<uint64_t> d_frames{0}, d_failures{0};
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

} // namespace gr::pcpm
