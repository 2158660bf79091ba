// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "blocks/pdu_source.h"
#include "burst/rate_ladder.h"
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
        const double sequence = number_in(pdu, "tx_sequence").value_or(d_sequence);
        require_range("tx_sequence", sequence, 0, 65535);
        d_transmitter->transmit(bytes, length, uint16_t(sequence), rate ? rate : d_rate, out);
        ++d_sequence;
    }

    std::mutex d_mutex;
    std::unique_ptr<BurstTransmitter> d_transmitter;
    uint16_t d_sequence = 0;
    std::optional<double> d_rate;
};

class RateControl : public rate_control
{
public:
    RateControl(const Link& link, const std::vector<double>& rates, double margin_db)
        : block("rate_control", io_signature::make(0, 0, 0), io_signature::make(0, 0, 0)),
          d_rates(rates), d_ladder(link, rates)
    {
        RateControl::set_margin_db(margin_db);
        message_port_register_out(pmt::mp("rate"));
        message_port_register_in(pmt::mp("snr"));
        set_msg_handler(pmt::mp("snr"), [this](const pmt::pmt_t& report) { answer(report); });
    }

    void set_link(const Link& link) override
    {
        RateLadder next(link, d_rates);
        const std::lock_guard lock(d_mutex);
        d_ladder = std::move(next);
    }
    void set_margin_db(double margin_db) override
    {
        require_range("margin_db", margin_db, -10, 60);
        d_margin_db = margin_db;
    }
    double rate_for(double esn0_db) const override
    {
        const std::lock_guard lock(d_mutex);
        return d_ladder.rate_for(esn0_db - d_margin_db);
    }

private:
    void answer(const pmt::pmt_t& report)
    {
        // Without a header, the SNR may be that of some other signal.
        if (pmt::eq(field_in(report, "fate"), pmt::mp("bad_header")))
            return;
        if (const std::optional<double> esn0_db = number_in(report, "snr_db"))
            message_port_pub(pmt::mp("rate"),
                             pmt::cons(pmt::mp("code_rate"), pmt::from_double(rate_for(*esn0_db))));
        else
            d_logger->error("a report must be a number or hold 'snr_db'; this one is ignored");
    }

    const std::vector<double> d_rates;
    mutable std::mutex d_mutex;
    RateLadder d_ladder;
    std::atomic<double> d_margin_db{0};
};

} // namespace

burst_tx::sptr burst_tx::make(const Link& link, const std::string& length_tag,
                              std::optional<int> padding, std::optional<int> max_queue, int flush)
{
    return gnuradio::make_block_sptr<BurstTx>(link, length_tag, padding, max_queue, flush);
}

rate_control::sptr rate_control::make(const Link& link, const std::vector<double>& rates,
                                      double margin_db)
{
    return gnuradio::make_block_sptr<RateControl>(link, rates, margin_db);
}

} // namespace gr::pcpm
