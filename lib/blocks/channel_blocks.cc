// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/channel_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/messages.h"
#include "channel/awgn.h"
#include "channel/radio_channel.h"
#include "link/information.h"

namespace gr::pcpm {
namespace {

/// The noise level of a channel block, which may change while it runs.
template <class Block>
class Noisy : public Block
{
public:
    Noisy(int sps, double bits_per_symbol, double ebn0_db)
        : d_sps(sps), d_bits_per_symbol(bits_per_symbol)
    {
        Noisy::set_ebn0_db(ebn0_db);
    }

    void set_bits_per_symbol(int sps, double bits_per_symbol) override
    {
        require_same_sps(sps, d_sps);
        const double before = d_bits_per_symbol.exchange(bits_per_symbol);
        d_noise_var = d_noise_var * (d_per_bit ? before / bits_per_symbol : 1);
    }
    void set_ebn0_db(double ebn0_db) override
    {
        d_noise_var = noise_var_at(ebn0_db, d_sps, d_bits_per_symbol);
        d_per_bit = true;
    }
    void set_esn0_db(double esn0_db) override
    {
        d_noise_var = noise_var_at(esn0_db, d_sps, 1);
        d_per_bit = false;
    }
    double noise_var() const override { return d_noise_var; }

private:
    const int d_sps;
    std::atomic<double> d_bits_per_symbol, d_noise_var{0};
    std::atomic<bool> d_per_bit{true};
};

class RadioChannelBlock : public Noisy<radio_channel>, public BufferedBlock<Sample, Sample>
{
public:
    RadioChannelBlock(const Cpm& cpm, const std::string& profile, double bits_per_symbol,
                      double ebn0_db, uint64_t seed)
        : block("radio_channel", one_stream<Sample>(), one_stream<Sample>()),
          Noisy(cpm.sps(), bits_per_symbol, ebn0_db), BufferedBlock(1, 1),
          d_channel(parse_profile(profile), cpm, seed),
          d_pace(1 + parse_profile(profile).clock * 1e-6)
    {
        defer_tags();
    }

private:
    void restart() override
    {
        d_channel.renew();
        d_made = 0;
    }
    void process(const Sample* in, size_t count, std::vector<Sample>& out) override
    {
        d_channel->push(in, count, noise_var(), out);
        made(out.size());
    }
    void finish(std::vector<Sample>& out) override
    {
        d_channel->finish(noise_var(), out);
        made(out.size());
    }
    void made(size_t count)
    {
        place_tags(double(d_made) * d_pace, d_pace, count, 1);
        d_made += count;
    }

    Renewable<RadioChannel> d_channel;
    const double d_pace; // input samples for each output sample
    uint64_t d_made = 0;
};

class AwgnChannel : public Noisy<awgn_channel>
{
public:
    AwgnChannel(int sps, double bits_per_symbol, double ebn0_db, uint64_t seed)
        : sync_block("awgn_channel", one_stream<Sample>(), one_stream<Sample>()),
          Noisy(sps, bits_per_symbol, ebn0_db), d_seed(seed)
    {
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override
    {
        add_noise(static_cast<const Sample*>(inputs[0]), count, noise_var(), d_seed, nitems_read(0),
                  static_cast<Sample*>(outputs[0]));
        return count;
    }

private:
    const uint64_t d_seed;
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

radio_channel::sptr radio_channel::make(const Cpm& cpm, const std::string& profile,
                                        double bits_per_symbol, double ebn0_db, uint64_t seed)
{
    return gnuradio::make_block_sptr<RadioChannelBlock>(cpm, profile, bits_per_symbol, ebn0_db,
                                                        seed);
}

mi_probe::sptr mi_probe::make(int window)
{
    require(window > 0, "window is ", window, "; it must be at least 1 bit");
    return gnuradio::make_block_sptr<MiProbe>(window);
}

} // namespace gr::pcpm
