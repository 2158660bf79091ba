// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/burst_blocks.h>

#include "blocks/messages.h"
#include "burst/rate_ladder.h"
#include "common/check.h"

#include <gnuradio/io_signature.h>

#include <atomic>
#include <mutex>

namespace gr::pcpm {
namespace {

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

rate_control::sptr rate_control::make(const Link& link, const std::vector<double>& rates,
                                      double margin_db)
{
    return gnuradio::make_block_sptr<RateControl>(link, rates, margin_db);
}

} // namespace gr::pcpm
