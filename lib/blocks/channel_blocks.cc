// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/channel_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "channel/awgn.h"
#include "link/information.h"

namespace gr::pcpm {
namespace {

class AwgnChannel : public awgn_channel
{
public:
    AwgnChannel(int sps, double bits_per_symbol, double ebn0_db, uint64_t seed)
        : sync_block("awgn_channel", one_stream<Sample>(), one_stream<Sample>()), d_sps(sps),
          d_bits_per_symbol(bits_per_symbol), d_seed(seed),
          d_noise_var(noise_var_at(ebn0_db, sps, bits_per_symbol))
    {
    }

    void set_ebn0_db(double ebn0_db) override
    {
        d_noise_var = noise_var_at(ebn0_db, d_sps, d_bits_per_symbol);
    }
    void set_esn0_db(double esn0_db) override { d_noise_var = noise_var_at(esn0_db, d_sps, 1); }
    double noise_var() const override { return d_noise_var; }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        add_noise(static_cast<const Sample*>(inputs[0]), count, d_noise_var, d_seed, nitems_read(0),
                  static_cast<Sample*>(outputs[0]));
        return count;
    }

private:
    const int d_sps;
    const double d_bits_per_symbol;
    const uint64_t d_seed;
    std::atomic<double> d_noise_var;
};

class MiProbe : public mi_probe
{
public:
    explicit MiProbe(int window)
        : sync_block("mi_probe", io_signature::makev(2, 2, {sizeof(uint8_t), sizeof(float)}),
                     io_signature::make(0, 0, 0)),
          d_window(window)
    {
        message_port_register_out(d_port);
    }

    double information() const override { return total().information_rate(); }
    double error_rate() const override { return total().error_rate(); }
    uint64_t bits() const override { return total().bits; }
    void reset() override
    {
        const std::lock_guard lock(d_mutex);
        d_total = d_recent = {};
    }
    bool start() override
    {
        if (nitems_read(0) == 0)
            reset();
        return true;
    }

    int work(int available, gr_vector_const_void_star& inputs, gr_vector_void_star&) override
    {
        const auto* sent = static_cast<const uint8_t*>(inputs[0]);
        const auto* llr = static_cast<const float*>(inputs[1]);
        const std::lock_guard lock(d_mutex);
        const size_t count = std::min<uint64_t>(available, d_window - d_recent.bits);
        try {
            require_bits(sent, count, nitems_read(0));
        } catch (const std::invalid_argument& fault) {
            d_logger->error("{:s}; the stream ends here", fault.what());
            return WORK_DONE;
        }
        Sums more{count, 0, information_sum(sent, llr, count)};
        for (size_t i = 0; i < count; ++i)
            more.errors += (llr[i] > 0) != sent[i];
        d_total.add(more);
        d_recent.add(more);
        if (d_recent.bits == d_window) {
            message_port_pub(
                d_port, dict_of({{"information", pmt::from_double(d_recent.information_rate())},
                                 {"error_rate", pmt::from_double(d_recent.error_rate())},
                                 {"bits", pmt::from_uint64(d_window)}}));
            d_recent = {};
        }
        return int(count);
    }

private:
    struct Sums {
        uint64_t bits = 0, errors = 0;
        double information = 0;

        void add(const Sums& more)
        {
            *this = {bits + more.bits, errors + more.errors, information + more.information};
        }
        double information_rate() const { return bits ? information / double(bits) : 0; }
        double error_rate() const { return bits ? double(errors) / double(bits) : 0; }
    };

    Sums total() const
    {
        const std::lock_guard lock(d_mutex);
        return d_total;
    }

    const pmt::pmt_t d_port = pmt::mp("mi");
    const uint64_t d_window;
    mutable std::mutex d_mutex;
    Sums d_total, d_recent;
};

} // namespace

awgn_channel::sptr awgn_channel::make(int sps, double bits_per_symbol, double ebn0_db,
                                      uint64_t seed)
{
    require_range("sps", sps, 1, 1024);
    require_range("bits_per_symbol", bits_per_symbol, 1e-3, 16);
    return gnuradio::make_block_sptr<AwgnChannel>(sps, bits_per_symbol, ebn0_db, seed);
}

mi_probe::sptr mi_probe::make(int window)
{
    require(window > 0, "window is ", window, "; it must be at least 1 bit");
    return gnuradio::make_block_sptr<MiProbe>(window);
}

} // namespace gr::pcpm
