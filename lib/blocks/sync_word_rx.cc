// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/receiver_block.h"
#include "stream/sync_word_receiver.h"

namespace gr::pcpm {
namespace {

class SyncWordRx : public sync_word_rx, public ReceiverBlock
{
public:
    SyncWordRx(const Cpm& cpm, double samp_rate, const SyncWordOptions& options)
        : block("sync_word_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          ReceiverBlock(cpm.sps(), samp_rate, {pmt::mp("bits"), pmt::mp("llrs")}),
          d_receiver(cpm, options, [this](const SyncWordFrame& frame) { report(frame); })
    {
    }

private:
    void restart() override { d_receiver.reset(); }
    int64_t push(const Sample* samples, size_t count) override
    {
        d_receiver.push(samples, count);
        return d_receiver.oldest_sample();
    }
    void finish() override { d_receiver.finish(); }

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

    SyncWordReceiver d_receiver;
};

} // namespace

sync_word_rx::sptr sync_word_rx::make(const Cpm& cpm, const std::vector<uint8_t>& sync, int bits,
                                      int before, bool inverted, double samp_rate,
                                      double max_offset)
{
    return gnuradio::make_block_sptr<SyncWordRx>(
        cpm, samp_rate, SyncWordOptions{sync, bits, before, {max_offset, inverted}});
}

} // namespace gr::pcpm
