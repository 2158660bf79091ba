// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pcpm/code_blocks.h>

#include "blocks/buffered_block.h"
#include "blocks/live_noise_var.h"
#include "blocks/messages.h"
#include "cpm/modulator.h"
#include "fec/limits.h"
#include "link/frame_receiver.h"

namespace gr::pcpm {
namespace {

const Code& one_pass_code(const Code::sptr& code)
{
    require(code != nullptr, "code is missing; it must be an Sccc");
    require(code->iterations_per_pass() == 0,
            "code iterates with the demodulator; use link_encoder and link_decoder for it");
    return *code;
}

template <class In>
class DecoderBlock : virtual public frame_decoder, public FrameBlock<In, uint8_t>
{
public:
    void set_iterations(std::optional<int> iterations) override
    {
        check_iterations(iterations.value_or(d_default_iterations));
        d_limit = iterations.value_or(d_default_iterations);
    }
    void set_early_stop(bool early_stop) override { d_early_stop = early_stop; }
    uint64_t frames() const override { return d_frames; }
    uint64_t failures() const override { return d_failures; }
    double mean_iterations() const override
    {
        return double(d_iterations) / double(std::max<uint64_t>(d_frames, 1));
    }

protected:
    /// Less than the code rate's share of a frame cannot hold its k bits.
    DecoderBlock(const Code& code, size_t items_in, const DecodeOptions& options)
        : FrameBlock<In, uint8_t>(items_in, code.k(), size_t(double(items_in) * code.rate())),
          d_items_in(items_in), d_k(code.k()), d_default_iterations(code.default_iterations()),
          d_passes(options.passes), d_early_stop(options.early_stop)
    {
        check_passes(code, d_passes);
        DecoderBlock::set_iterations(options.iterations);
        message_port_register_out(d_port);
    }

    virtual DecodeStatus decode(const In* in, const DecodeOptions& options, uint8_t* bits) = 0;
    void restart() override
    {
        FrameBlock<In, uint8_t>::restart();
        d_frames = d_failures = d_iterations = 0;
    }

private:
    void convert(const In* in, size_t count, uint8_t* out) override
    {
        for (size_t i = 0; i < count; ++i) {
            const DecodeStatus status =
                decode(in + i * d_items_in, {d_limit, d_early_stop, d_passes}, out + i * d_k);
            if (!pmt::is_null(message_subscribers(d_port)))
                message_port_pub(d_port,
                                 dict_of({{"frame", pmt::from_uint64(d_frames)},
                                          {"iterations", pmt::from_long(status.iterations)},
                                          {"converged", pmt::from_bool(status.converged)}}));
            d_iterations += status.iterations;
            d_failures += !status.converged;
            ++d_frames;
        }
    }

    const pmt::pmt_t d_port = pmt::mp("status");
    const size_t d_items_in, d_k;
    const int d_default_iterations, d_passes;
    std::atomic<int> d_limit{1};
    std::atomic<bool> d_early_stop;
    std::atomic<uint64_t> d_frames{0}, d_failures{0}, d_iterations{0};
};

class ScccEncoder : public sccc_encoder, public FrameBlock<uint8_t, uint8_t>
{
public:
    explicit ScccEncoder(Code::sptr code)
        : block("sccc_encoder", one_stream<uint8_t>(), one_stream<uint8_t>()),
          FrameBlock(code->k(), code->n()), d_code(std::move(code))
    {
    }

private:
    void convert(const uint8_t* in, size_t frames, uint8_t* out) override
    {
        for (size_t i = 0; i < frames; ++i)
            d_code->encode(in + i * d_code->k(), out + i * d_code->n());
    }
    const Code::sptr d_code;
};

class ScccDecoder : public sccc_decoder, public DecoderBlock<float>
{
public:
    ScccDecoder(const Code& code, const DecodeOptions& options)
        : block("sccc_decoder", one_stream<float>(), one_stream<uint8_t>()),
          DecoderBlock(code, code.n(), options), d_decoder(code.make_decoder())
    {
    }

private:
    DecodeStatus decode(const float* llr, const DecodeOptions& options, uint8_t* bits) override
    {
        const DecodeStatus status = d_decoder->decode(llr, *options.iterations, options.early_stop);
        d_decoder->read(bits, nullptr);
        return status;
    }
    const std::unique_ptr<Decoder> d_decoder;
};

class LinkEncoder : public link_encoder, public FrameBlock<uint8_t, Sample>
{
public:
    explicit LinkEncoder(const Link& link)
        : block("link_encoder", one_stream<uint8_t>(), one_stream<Sample>()),
          FrameBlock(link.k(), link.samples()), d_link(link), d_modulator(link.cpm()),
          d_coded(size_t(link.symbols()) * link.cpm().m())
    {
    }

private:
    void restart() override
    {
        FrameBlock::restart();
        d_modulator.renew();
    }
    void convert(const uint8_t* in, size_t frames, Sample* out) override
    {
        for (size_t i = 0; i < frames; ++i) {
            d_link.code()->encode(in + i * d_link.k(), d_coded.data());
            d_modulator->modulate(d_coded.data(), d_link.symbols(), out + i * d_link.samples());
        }
    }
    const Link d_link;
    Renewable<BitModulator> d_modulator;
    std::vector<uint8_t> d_coded; // zeros complete the last symbol
};

class LinkDecoder : public link_decoder, public DecoderBlock<Sample>
{
public:
    LinkDecoder(const Link& link, std::optional<double> noise_var, const DecodeOptions& options)
        : block("link_decoder", one_stream<Sample>(), one_stream<uint8_t>()),
          DecoderBlock(*link.code(), link.samples(), options), d_stream(link),
          d_noise_var(noise_var)
    {
    }
    void set_noise_var(std::optional<double> noise_var) override { d_noise_var.set(noise_var); }

private:
    void restart() override
    {
        DecoderBlock::restart();
        d_stream.renew();
    }
    DecodeStatus decode(const Sample* samples, const DecodeOptions& options, uint8_t* bits) override
    {
        return d_stream->receive(samples, d_noise_var.get(), options, bits);
    }
    Renewable<LinkStreamReceiver> d_stream;
    LiveNoiseVar d_noise_var;
};

} // namespace

sccc_encoder::sptr sccc_encoder::make(Code::sptr code)
{
    one_pass_code(code);
    return gnuradio::make_block_sptr<ScccEncoder>(std::move(code));
}

sccc_decoder::sptr sccc_decoder::make(Code::sptr code, const DecodeOptions& options)
{
    return gnuradio::make_block_sptr<ScccDecoder>(one_pass_code(code), options);
}

link_encoder::sptr link_encoder::make(const Link& link)
{
    return gnuradio::make_block_sptr<LinkEncoder>(link);
}

link_decoder::sptr link_decoder::make(const Link& link, std::optional<double> noise_var,
                                      const DecodeOptions& options)
{
    return gnuradio::make_block_sptr<LinkDecoder>(link, noise_var, options);
}

} // namespace gr::pcpm
