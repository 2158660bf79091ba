// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/beacon_blocks.h>

#include "beacon/receiver.h"
#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/pdu_source.h"
#include "blocks/receiver_block.h"

namespace gr::pcpm {
namespace {

class BeaconTx : public beacon_tx, public PduSource
{
public:
    BeaconTx(int size, int sps, const std::string& length_tag, std::optional<int> padding,
             int flush)
        : block("beacon_tx", io_signature::make(0, 0, 0), one_stream<Sample>()),
          PduSource(length_tag, sps, BeaconReceiver::kLookahead, padding, flush), d_format(size),
          d_sps(sps)
    {
        require_range("sps", sps, 2, 64);
    }
    uint64_t sent() const override { return d_sent; }
    uint64_t dropped() const override { return d_dropped; }
    std::string error() const override { return failure(); }

private:
    void modulate(const pmt::pmt_t& pdu, std::vector<Sample>& out) override
    {
        size_t length = 0;
        const uint8_t* payload = pmt::u8vector_elements(pmt::cdr(pdu), length);
        const std::vector<Sample> samples =
            BeaconFormat::modulate(d_format.encode(payload, length), d_sps);
        out.insert(out.end(), samples.begin(), samples.end());
    }

    const BeaconFormat d_format;
    const int d_sps;
};

class BeaconRx : public beacon_rx, public ReceiverOf<BeaconReceiver>
{
public:
    BeaconRx(int size, double samp_rate, double baud, double max_offset)
        : block("beacon_rx", one_stream<Sample>(), io_signature::make(0, 0, 0)),
          ReceiverOf(samp_rate / baud, samp_rate, {pmt::mp("pdus")},
                     BeaconSearch{size, samp_rate / baud, max_offset, baud},
                     [this](const BeaconPacket& packet) { report(packet); })
    {
    }
    uint64_t packets() const override { return d_packets; }

private:
    void restart() override
    {
        ReceiverOf::restart();
        d_packets = 0;
    }

    void report(const BeaconPacket& packet)
    {
        ++d_packets;
        const pmt::pmt_t meta =
            with_fields(describe(packet.sample, packet.frequency, packet.esn0_db),
                        {{"h", pmt::from_double(packet.index)}});
        message_port_pub(pmt::mp("pdus"), pmt::cons(meta, pmt::init_u8vector(packet.payload.size(),
                                                                             packet.payload)));
    }

    std::atomic<uint64_t> d_packets{0};
};

} // namespace

beacon_tx::sptr beacon_tx::make(int size, int sps, const std::string& length_tag,
                                std::optional<int> padding, int flush)
{
    return gnuradio::make_block_sptr<BeaconTx>(size, sps, length_tag, padding, flush);
}

beacon_rx::sptr beacon_rx::make(int size, double samp_rate, double baud, double max_offset)
{
    return gnuradio::make_block_sptr<BeaconRx>(size, samp_rate, baud, max_offset);
}

} // namespace gr::pcpm
