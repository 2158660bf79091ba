// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/limits.h"
#include <gnuradio/pcpm/code_blocks.h>

namespace gr::pcpm {
namespace {

/// The code's frame size is fixed. Some of gr-fec's blocks answer a refused size by asking for the
/// right one; the packed and the tagged ones just carry on, and would pass wrong data.
class SizeGuard
{
public:
    explicit SizeGuard(int k) : d_k(k) {}

    bool offer(unsigned bits)
    {
        d_refused = int(bits) == d_k ? std::nullopt : std::optional(bits);
        return !d_refused;
    }
    void heeded() { d_refused.reset(); }
    void check() const
    {
        require(!d_refused, "a frame has ", d_refused.value_or(0),
                " information bits, and this code takes exactly ", d_k,
                ". Pad the frames to that, and use the unpacked blocks if k or n is no multiple of "
                "8; burst_tx carries packets of any size");
    }

private:
    const int d_k;
    std::optional<unsigned> d_refused;
};

class FecEncoder : public fec::generic_encoder
{
public:
    explicit FecEncoder(Code::sptr code)
        : generic_encoder("pcpm_encoder"), d_code(std::move(code)), d_size(d_code->k())
    {
    }

    // Later releases of GNU Radio 3.10 made the input const; one of these two overrides.
    void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }
    void generic_work(const void* in, void* out)
    {
        d_size.check();
        try {
            d_code->encode(static_cast<const uint8_t*>(in), static_cast<uint8_t*>(out));
        } catch (const std::invalid_argument& fault) {
            // gr-fec gives a code no way to end the stream, and an exception would hang it.
            d_logger->error("{:s}; this frame is sent as zeros", fault.what());
            std::fill_n(static_cast<uint8_t*>(out), d_code->n(), 0);
        }
    }
    double rate() override { return 1 / d_code->rate(); }
    int get_input_size() override
    {
        d_size.heeded();
        return d_code->k();
    }
    int get_output_size() override { return d_code->n(); }
    bool set_frame_size(unsigned size) override
    {
        if (d_code->n() % 8 != 0 && !std::exchange(d_warned, true))
            d_logger->warn(
                "n is {:d}, no multiple of 8: a packed block drops the last bits of each word",
                d_code->n());
        return d_size.offer(size);
    }

private:
    const Code::sptr d_code;
    SizeGuard d_size;
    bool d_warned = false;
};

class FecDecoder : public fec::generic_decoder
{
public:
    FecDecoder(Code::sptr code, const DecodeOptions& options)
        : generic_decoder("pcpm_decoder"), d_code(std::move(code)), d_size(d_code->k()),
          d_decoder(d_code->make_decoder()),
          d_limit(options.iterations.value_or(d_code->default_iterations())),
          d_early_stop(options.early_stop)
    {
        check_iterations(d_limit);
    }

    void generic_work(void* in, void* out) { generic_work(static_cast<const void*>(in), out); }
    void generic_work(const void* in, void* out)
    {
        d_size.check();
        d_iterations =
            d_decoder->decode(static_cast<const float*>(in), d_limit, d_early_stop).iterations;
        d_decoder->read(static_cast<uint8_t*>(out), nullptr);
    }
    /// gr-fec truncates n * rate(), which must give k.
    double rate() override { return d_code->rate() * (1 + 1e-12); }
    int get_input_size() override
    {
        d_size.heeded();
        return d_code->n();
    }
    int get_output_size() override { return d_code->k(); }
    bool set_frame_size(unsigned size) override { return d_size.offer(size); }
    float get_iterations() override { return float(d_iterations); }

private:
    const Code::sptr d_code;
    SizeGuard d_size;
    const std::unique_ptr<Decoder> d_decoder;
    const int d_limit;
    const bool d_early_stop;
    int d_iterations = 0;
};

} // namespace

fec::generic_encoder::sptr fec_encoder(Code::sptr code)
{
    require(code != nullptr, "code is missing");
    return std::make_shared<FecEncoder>(std::move(code));
}

fec::generic_decoder::sptr fec_decoder(Code::sptr code, const DecodeOptions& options)
{
    require(code != nullptr, "code is missing");
    return std::make_shared<FecDecoder>(std::move(code), options);
}

} // namespace gr::pcpm
