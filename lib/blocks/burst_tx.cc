// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/pdu_source.h"
#include "burst/transmitter.h"

namespace gr::pcpm {
namespace {

class BurstTx : public burst_tx, public PduSource
{
public:
    BurstTx(const Link& link, const std::string& length_tag, std::optional<int> padding,
            std::optional<int> max_queue, int flush)
        : block("burst_tx", io_signature::make(0, 0, 0), one_stream<Sample>()),
          PduSource(length_tag, link.cpm().sps(), 0, padding, flush, max_queue),
          d_transmitter(std::make_unique<BurstTransmitter>(link))
    {
        message_port_register_in(pmt::mp("rate"));
        set_msg_handler(pmt::mp("rate"),
                        [this](const pmt::pmt_t& message) { change_rate(message); });
    }

    void set_link(const Link& link) override
    {
        const std::lock_guard lock(d_mutex);
        require_same_sps(link.cpm().sps(), d_transmitter->format().link().cpm().sps());
        auto next = std::make_unique<BurstTransmitter>(link);
        next->format().rate_field(d_rate);
        d_transmitter = std::move(next);
    }
    void set_rate(std::optional<double> rate) override
    {
        const std::lock_guard lock(d_mutex);
        d_transmitter->format().rate_field(rate);
        d_rate = rate;
    }
    uint64_t sent() const override { return d_sent; }
    uint64_t dropped() const override { return d_dropped; }
    std::string error() const override { return failure(); }

private:
    void change_rate(const pmt::pmt_t& message)
    {
        try {
            const std::optional<double> rate = number_in(message, "code_rate");
            require(rate || pmt::is_null(message),
                    "a rate message must be a number or hold 'code_rate'");
            set_rate(rate);
        } catch (const std::invalid_argument& fault) {
            d_logger->error("{:s}; the rate stays as it was", fault.what());
        }
    }

    void modulate(const pmt::pmt_t& pdu, std::vector<Sample>& out) override
    {
        const std::lock_guard lock(d_mutex);
        const std::optional<double> rate = number_in(pdu, "code_rate");
        size_t length = 0;
        const uint8_t* bytes = pmt::u8vector_elements(pmt::cdr(pdu), length);
        d_transmitter->transmit(bytes, length, d_sequence, rate ? rate : d_rate, out);
        ++d_sequence;
    }

    std::mutex d_mutex;
    std::unique_ptr<BurstTransmitter> d_transmitter;
    uint16_t d_sequence = 0;
    std::optional<double> d_rate;
};

} // namespace

burst_tx::sptr burst_tx::make(const Link& link, const std::string& length_tag,
                              std::optional<int> padding, std::optional<int> max_queue, int flush)
{
    return gnuradio::make_block_sptr<BurstTx>(link, length_tag, padding, max_queue, flush);
}

} // namespace gr::pcpm
